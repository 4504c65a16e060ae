"""The first half of correction, on all of a camera's bands: references, bad values, bad bands."""

import math

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.correct.elements import ElementWatch
from swathsift.stream.onboard.correct.filler import Filler
from swathsift.stream.onboard.correct.findings import Defect, Findings
from swathsift.stream.onboard.correct.gains import SoundPixels
from swathsift.stream.onboard.correct.screen import MANY_SAMPLES, Screen
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.onboard.lines.handover import either
from swathsift.stream.onboard.lines.layout import read_only

_LEAST_BANDS = 3  # for an element to have neighbours to disagree with


class BadValueRepair:
    """Takes read-only, C-ordered lines of `dtype`, and gives finite ones of `self.dtype`."""

    def __init__(self, calibration: Calibration, dtype: np.dtype, findings: Findings) -> None:
        camera, listed = calibration.camera, ~calibration.good
        if listed.all():
            raise InputError("Every band is listed as bad, so there is nothing to score.")
        self._calibration, self._findings = calibration, findings
        shape = camera.bands, camera.samples
        self.dtype, no_data = dtype, calibration.no_data
        if calibration.has_references:
            self.dtype, no_data = np.dtype(np.float32), math.nan  # which no data has become
            self._calibrated = np.empty(shape, np.float32)
            self._lent_calibrated = read_only(self._calibrated)

        self._listed_bands = self._bad_bands = listed if listed.any() else None
        self._listed_elements = calibration.unlit.copy()
        self._listed_elements[0, 0] |= camera.frame_counter
        self._filler = Filler(shape, self.dtype, no_data, findings)
        self._filler.set_elements(self._listed_elements)

        self._screen = Screen(~listed, camera, calibration.no_data, calibration.saturation)
        self.flat = self._screen.flat
        watchable = camera.bands >= _LEAST_BANDS and camera.samples >= MANY_SAMPLES
        self.roughness = np.zeros(camera.samples, np.float32)  # as the element watch last saw it
        self._elements = ElementWatch(~listed, self.roughness) if watchable else None
        self._sound = SoundPixels(camera.samples)

    @property
    def any_flat(self) -> bool:
        """Whether the last line has a pixel that holds one value, above zero, in every band."""
        return self._screen.any_flat

    def apply(
        self, values: np.ndarray, bad_columns: np.ndarray | None, note: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The repaired line, which is `values` itself if that is sound, and its empty pixels."""
        padding, constant = self._screen.check(values, bad_columns)
        if note and padding is not None:
            self._findings.note(Defect.PADDING, padding)
        bad_bands = self._bad_bands
        if constant is not None:
            bad_bands = self._bad_bands_with(constant, values, note)
        if self._calibration.has_references:
            self._calibration.apply(values, self._calibrated)
        return self._filler.fill(self._unfilled(values), bad_bands, padding, note)

    def note_known_faults(self) -> None:
        """Report what is known before any line: listed bands and unlit elements."""
        if self._listed_bands is not None:
            self._findings.note(Defect.LISTED_BANDS, self._listed_bands)
        if self._calibration.has_references:
            unlit = self._calibration.unlit[self._calibration.good]
            self._findings.note(Defect.UNLIT, unlit.any(axis=0))

    def survey(self, values: np.ndarray) -> np.ndarray:
        """Learn from every band of one of a flight's first lines; return its `roughness`."""
        _, mask = self.apply(values, None, note=False)
        if self._screen.any_saturated(values):
            self._findings.note(Defect.SATURATED)
        if self._elements is not None:
            self._elements.survey(self._unfilled(values), self._sound.of(mask))
        return self.roughness.copy()

    def watch(
        self, values: np.ndarray, mask: np.ndarray | None, bad_columns: np.ndarray | None
    ) -> None:
        """Learn from a few bands of the line that was repaired last."""
        if Defect.SATURATED not in self._findings and self._screen.next_band_saturated(values):
            self._findings.note(Defect.SATURATED)
        # A pixel that is clipped in every band is a glint, or else the column watch's matter.
        clipped = self.flat if self.any_flat else None
        sound = self._sound.of(either(either(mask, bad_columns), clipped))
        if self._elements is not None and self._elements.watch(self._unfilled(values), sound):
            self.adopt_verdicts(bad_columns, note=True)

    def adopt_verdicts(self, bad_columns: np.ndarray | None, note: bool) -> None:
        """Fill from now on what the element watch has found, outside columns masked anyway."""
        if self._elements is None:
            return
        found, noise = self._elements.bad & ~self._listed_elements, self._elements.noise_bands
        if bad_columns is not None:
            found[:, bad_columns] = False
        found[noise] = False
        found[:, found.mean(axis=0) > 0.5] = False  # left as they are for the column watch to see
        self._filler.set_elements(self._listed_elements | found)
        self._bad_bands = either(self._listed_bands, noise if noise.any() else None)
        if note:
            self._findings.note(Defect.ELEMENTS, np.count_nonzero(found, axis=0) > 0)
            self._findings.note(Defect.NOISE_BANDS, noise)

    def _unfilled(self, values: np.ndarray) -> np.ndarray:
        return self._lent_calibrated if self._calibration.has_references else values

    def _bad_bands_with(
        self, constant: np.ndarray, values: np.ndarray, note: bool
    ) -> np.ndarray | None:
        """The bad bands, with those of the `constant` ones that should hold something."""
        if self._elements is not None:
            constant = constant & ~self._elements.faint_bands(values[:, values.shape[1] // 2])
        new = constant if self._bad_bands is None else constant & ~self._bad_bands
        bad = constant.copy() if self._bad_bands is None else constant | self._bad_bands
        if bad.all() or not new.any():
            return self._bad_bands
        if note:
            self._findings.note(Defect.CONSTANT_BANDS, new)
        return bad
