"""Exposure steps, declared by the camera or seen in the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from swathsift.kernels.correction.gains import level_shift
from swathsift.stream.onboard.lines.handover import either

_BANDS = 4
_LEAST_STEP = 0.1  # smaller ones trouble no detector, and the ground makes them too
_LEAST_CHANGE = 0.05  # of a value that counts as rising or falling
_MOST_VALUES = 0.6  # must rise, net of those that fall, or the other way round
_STEP_SPREADS = 2.5  # a step is this many times the pixels' median departure from it
_BANDS_AGREE = 0.35  # a change of ground or light differs from band to band by more of the step
_FITS = 0.02  # the share of the level that a gain may leave unexplained
_MOST_DARK = 0.7  # of the level
_SHOWS = 0.08  # more than this shows as an edge, so the detector starts afresh
_PARTS, _LEAST_PART = 12, 8  # of the swath, and pixels in one
_UNMOVED = 0.35  # of the step: a field's edge leaves some part of the swath as it was
_GREAT_STEP = 0.45  # which the ground may undo in one part by chance
_NOISIER = 1.4  # times the noise that the detector is used to: a gain must not lift it further
_SPELL = 100  # lines in which a detector gets used to another level
_MOST_MISFITS, _CALM = 3, 16  # steps in a run that no gain hides; lines without one that end a run


@dataclass(frozen=True, slots=True)
class Step:
    """earlier = gain × later + offset"""

    gain: float
    offset: float = 0.0
    exact: bool = True

    def then(self, later: "Step") -> "Step":
        """This step and the next as one."""
        return Step(self.gain * later.gain, self.offset + self.gain * later.offset, later.exact)


class ExposureWatch:
    """Keeps the `gain` and `offset` that bring lines to the level of the flight's start."""

    def __init__(self, reads_data: bool) -> None:
        self.gain, self.offset = 1.0, 0.0
        self.stepped = False  # whether the last line followed a step
        self.exact = True  # whether `gain` and `offset` hide that step
        self._reads_data = reads_data
        self._exposure_us: float | None = None
        self._bands: np.ndarray | None = None
        self._previous = self._current = np.empty((0, 0), np.float32)  # those bands of two lines
        self._mask: np.ndarray | None = None
        self._unfollowed: Step | None = None  # into a dark spell
        self._noise = 0.0  # as the detector is used to it
        self._lines_since_step = _SPELL
        self._misfits = self._calm_lines = 0

    def watch(
        self, line: np.ndarray, mask: np.ndarray | None, exposure_us: float | None, noise: float
    ) -> Step | None:
        """Take the next line, before any change of level, and the sensor's recent `noise`.

        Pass any step that it returns to `follow`.
        """
        declared = self._declared_ratio(exposure_us)
        step = self._seen_step(line, mask, declared) if self._reads_data else None
        if self._is_ground(step):
            step = None
        if step is not None or declared != 1:
            return step or Step(1 / declared)
        self.stepped, self.exact = False, True
        self._lines_since_step += 1
        if self._lines_since_step > _SPELL:
            self._unfollowed, self._noise = None, self.gain * noise
        return None

    def follow(self, step: Step, noise: Callable[[], float]) -> None:
        """Undo a step, unless that would multiply the line's `noise`: then it stays dark."""
        self.stepped = abs(math.log(step.gain)) > _LEAST_STEP
        if self.stepped:
            self._lines_since_step = 0
            if self._unfollowed:
                step, self._unfollowed = replace(self._unfollowed.then(step), exact=False), None
        if step.gain > _NOISIER and self.gain * step.gain * noise() > _NOISIER * self._noise > 0:
            self._unfollowed, self.exact = step, False
            return
        level = Step(self.gain, self.offset).then(step)
        self.gain, self.offset, self.exact = level.gain, level.offset, level.exact

    def rebase(self) -> None:
        """Take the present level for the flight's own."""
        self._noise /= self.gain
        self.gain, self.offset = 1.0, 0.0

    def _is_ground(self, step: Step | None) -> bool:
        """Crop rows across the track step again and again, and each would restart the detector."""
        self._calm_lines = 0 if step else self._calm_lines + 1
        if self._calm_lines > _CALM:
            self._misfits = 0
        self._misfits += not self.exact
        return self._misfits > _MOST_MISFITS

    def _declared_ratio(self, exposure_us: float | None) -> float:
        if exposure_us is None or not 0 < exposure_us < math.inf:
            return 1.0
        earlier, self._exposure_us = self._exposure_us, exposure_us
        ratio = exposure_us / earlier if earlier else 1.0
        return ratio if 1e-6 < ratio < 1e6 else 1.0

    def _seen_step(self, line: np.ndarray, mask: np.ndarray | None, declared: float) -> Step | None:
        """The step in the data, where it is not the declared one: a camera may declare it late."""
        if self._bands is None:
            self._bands = _bright_bands(line, mask)
            self._current = np.zeros((len(self._bands), line.shape[1]), np.float32)
            self._previous = self._current.copy()
        earlier, later, earlier_mask = self._current, self._previous, self._mask
        self._previous, self._current, self._mask = earlier, later, mask
        if level_shift(line, self._bands, earlier, declared, _LEAST_CHANGE, later) < _MOST_VALUES:
            return None
        usable = (earlier.sum(axis=0) > 0) & (later.sum(axis=0) > 0)
        masked = either(mask, earlier_mask)
        if masked is not None:
            usable &= ~masked
        return _fit_step(earlier[:, usable], later[:, usable], declared) if usable.any() else None


def _bright_bands(line: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """The brightest band in each part of the spectrum."""
    levels = np.median(line if mask is None else line[:, ~mask], axis=1)
    parts = np.array_split(np.arange(len(line)), min(_BANDS, len(line)))
    return np.array([part[levels[part].argmax()] for part in parts])


def _fit_step(earlier: np.ndarray, later: np.ndarray, declared: float) -> Step | None:
    """Fit the pixels that changed most alike, which are those of even ground."""
    earlier, later = earlier.astype(float), later.astype(float)
    changes = np.log(later.sum(axis=0) / earlier.sum(axis=0))
    change = np.median(changes)
    departures = np.abs(changes - change)
    surprise, spread = abs(change - math.log(declared)), np.median(departures)
    if surprise < max(_LEAST_STEP, _STEP_SPREADS * spread):
        return None
    moved = (changes - math.log(declared))[(earlier != later).any(axis=0)]  # or else it is clipped
    parts = np.array_split(moved, max(1, min(_PARTS, len(moved) // _LEAST_PART)))
    unmoved = sum(np.median(np.abs(part)) < _UNMOVED * surprise for part in parts if len(part))
    if unmoved > (surprise > _GREAT_STEP):
        return None
    alike = departures <= spread
    before, after = earlier[:, alike].mean(axis=1), later[:, alike].mean(axis=1)
    gain, size = float(before.sum() / after.sum()), np.abs(before).sum()
    misfit = np.abs(before - gain * after).sum() / size
    if misfit < _FITS:
        return Step(gain)
    if len(before) > 2 and np.ptp(after) > 0:
        # A dark level that no reference took off does not scale with the exposure.
        slope, offset = map(float, np.polyfit(after, before, 1))
        dark = offset / (1 - slope) if slope > 0 and slope != 1 else -1
        possible = 0 < dark < _MOST_DARK * min(before.mean(), after.mean())
        if possible and np.abs(before - slope * after - offset).sum() < _FITS / 2 * size:
            return Step(slope, offset)
    return Step(gain, exact=misfit < _SHOWS) if misfit < _BANDS_AGREE * surprise else None
