"""Exposure steps, declared by the camera or seen in the data."""

import math
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.correction.gains import level_shift

_LEAST_STEP = 0.05  # smaller ones trouble no detector
_MOST_PIXELS = 0.6  # of the swath must rise, net of those that fall, or the other way round
_STEP_SPREADS = 2.5  # a step is this many times the pixels' median departure from it
_BINS_AGREE = 0.5  # a change of ground or light differs from bin to bin by more of the step
_FITS = 0.02  # the share of a bin's level that a gain may leave unexplained
_SHOWS = 0.08  # more than this shows as an edge, so the detector starts afresh


@dataclass(frozen=True, slots=True)
class _Step:
    """earlier = gain × later + offset"""

    gain: float
    offset: float = 0.0
    exact: bool = True


class ExposureWatch:
    """Keeps the `gain` and `offset` that bring lines to the level of the flight's start."""

    def __init__(self, reads_data: bool) -> None:
        self.gain, self.offset = 1.0, 0.0
        self.stepped = False  # whether the last line followed a step
        self.exact = True  # whether `gain` and `offset` hide that step
        self._reads_data = reads_data
        self._exposure_us: float | None = None
        self._previous: np.ndarray | None = None
        self._previous_mask: np.ndarray | None = None

    def watch(self, coarse: np.ndarray, mask: np.ndarray | None, exposure_us: float | None) -> None:
        """Take a line binned to a few bands."""
        declared = self._declared_ratio(exposure_us)
        step = self._seen_step(coarse, mask, declared) if self._reads_data else None
        if step is None and declared == 1:
            self.stepped, self.exact = False, True
            return
        step = step or _Step(1 / declared)
        self.gain, self.offset = self.gain * step.gain, self.offset + self.gain * step.offset
        self.stepped, self.exact = abs(math.log(step.gain)) > _LEAST_STEP, step.exact

    def rebase(self) -> None:
        """Take the present level for the flight's own."""
        self.gain, self.offset = 1.0, 0.0

    def _declared_ratio(self, exposure_us: float | None) -> float:
        if exposure_us is None or not 0 < exposure_us < math.inf:
            return 1.0
        earlier, self._exposure_us = self._exposure_us, exposure_us
        ratio = exposure_us / earlier if earlier else 1.0
        return ratio if 1e-6 < ratio < 1e6 else 1.0

    def _seen_step(
        self, coarse: np.ndarray, mask: np.ndarray | None, declared: float
    ) -> _Step | None:
        """The step in the data, where it is not the declared one: a camera may declare it late."""
        previous, previous_mask, step = self._previous, self._previous_mask, None
        self._previous_mask = mask
        if previous is None:
            self._previous = coarse.copy()
            return None
        if level_shift(coarse, previous, declared, _LEAST_STEP) > _MOST_PIXELS:
            usable = (coarse.sum(axis=0) > 0) & (previous.sum(axis=0) > 0)
            for masked in (mask, previous_mask):
                usable &= True if masked is None else ~masked
            if usable.any():
                step = _fit_step(previous[:, usable], coarse[:, usable], declared)
        previous[...] = coarse
        return step


def _fit_step(earlier: np.ndarray, later: np.ndarray, declared: float) -> _Step | None:
    """Fit the pixels that changed most alike, which are those of even ground."""
    earlier, later = earlier.astype(float), later.astype(float)
    changes = np.log(later.sum(axis=0) / earlier.sum(axis=0))
    change = np.median(changes)
    departures = np.abs(changes - change)
    surprise, spread = abs(change - math.log(declared)), np.median(departures)
    if surprise < _STEP_SPREADS * spread:
        return None
    alike = departures <= spread
    before, after = earlier[:, alike].mean(axis=1), later[:, alike].mean(axis=1)
    gain, size = float(before.sum() / after.sum()), np.abs(before).sum()
    misfit = np.abs(before - gain * after).sum() / size
    if misfit < _FITS:
        return _Step(gain)
    if len(before) > 2 and np.ptp(after) > 0:
        # A dark level that no reference took off does not scale with the exposure.
        slope, offset = map(float, np.polyfit(after, before, 1))
        if slope > 0 and np.abs(before - slope * after - offset).sum() < _FITS / 2 * size:
            return _Step(slope, offset)
    return _Step(gain, exact=misfit < _SHOWS) if misfit < _BINS_AGREE * surprise else None
