"""The first half of correction, on all of a camera's bands: references, bad values, bad bands."""

import math

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.correct.arrays import SoundPixels, either
from swathsift.stream.onboard.correct.elements import ElementWatch
from swathsift.stream.onboard.correct.filler import Filler
from swathsift.stream.onboard.correct.findings import Defect, Findings
from swathsift.stream.onboard.correct.screen import MANY_SAMPLES, Screen
from swathsift.stream.onboard.lines.calibration import Calibration, choose_references
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.band_list import select_bands
from swathsift.stream.settings.correction import CorrectionSettings

_LEAST_BANDS = 3  # for an element to have neighbours to disagree with


class BadValueRepair:
    """Takes read-only, C-ordered lines of `dtype`, and gives finite ones of `self.dtype`."""

    def __init__(
        self,
        camera: Camera,
        dtype: np.dtype,
        settings: CorrectionSettings,
        references: References,
        findings: Findings,
    ) -> None:
        self._findings, shape = findings, (camera.bands, camera.samples)
        self._no_data = _as_stored(settings.no_data, camera.no_data, camera.dtype, math.nan)
        references = choose_references(references, settings, camera)
        calibrated = references.dark is not None or references.white is not None
        self._calibration = Calibration(references, camera) if calibrated else None
        self.dtype = np.dtype(np.float32) if calibrated else dtype

        listed, self._listed_elements = _known_faults(camera, settings, self._calibration)
        self._listed_bands = self._bad_bands = listed if listed.any() else None
        no_data = math.nan if calibrated else self._no_data  # calibration turns it into NaN
        self._filler = Filler(shape, self.dtype, no_data, findings)
        self._filler.set_elements(self._listed_elements)

        top = math.inf if camera.dtype.kind == "f" else float(np.iinfo(camera.dtype).max)
        saturation = _as_stored(settings.saturation, camera.saturation, camera.dtype, top)
        self._screen = Screen(~listed, camera, self._no_data, saturation)
        self.flat = self._screen.flat
        watchable = camera.bands >= _LEAST_BANDS and camera.samples >= MANY_SAMPLES
        self.roughness = np.zeros(camera.samples, np.float32)  # as the element watch last saw it
        self._elements = ElementWatch(~listed, self.roughness) if watchable else None
        self._sound = SoundPixels(camera.samples)

    @property
    def any_flat(self) -> bool:
        """Whether the last line has a pixel that holds one value, above zero, in every band."""
        return self._screen.any_flat

    def mend(
        self, values: np.ndarray, bad_columns: np.ndarray | None, note: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The mended line, which is `values` itself if that is sound, and its empty pixels."""
        padding, constant = self._screen.check(values, bad_columns)
        if note and padding is not None:
            self._findings.note(Defect.PADDING, padding)
        bad_bands = self._bad_bands
        if constant is not None:
            bad_bands = self._bad_bands_with(constant, values, note)
        if self._calibration is not None:
            values = self._calibration.apply(values, self._no_data)
        return self._filler.fill(values, bad_bands, padding, note)

    def note_known_faults(self) -> None:
        if self._listed_bands is not None:
            self._findings.note(Defect.LISTED_BANDS, self._listed_bands)
        if self._calibration is not None:
            used = slice(None) if self._listed_bands is None else ~self._listed_bands
            self._findings.note(Defect.UNLIT, self._calibration.unlit[used].sum(axis=0) > 0)

    def rehearse(self, values: np.ndarray) -> None:
        self._filler.rehearse(self._unfilled(values))

    def survey(self, values: np.ndarray) -> np.ndarray:
        """Learn from every band of one of a flight's first lines; return its `roughness`."""
        _, mask = self.mend(values, None, note=False)
        if self._screen.any_saturated(values):
            self._findings.note(Defect.SATURATED)
        if self._elements is not None:
            self._elements.survey(self._unfilled(values), self._sound.of(mask))
        return self.roughness.copy()

    def watch(
        self, values: np.ndarray, mask: np.ndarray | None, bad_columns: np.ndarray | None
    ) -> None:
        """Learn from a few bands of the line that was mended last."""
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
        return values if self._calibration is None else self._calibration.last_line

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


def _known_faults(
    camera: Camera, settings: CorrectionSettings, calibration: Calibration | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bands, and the (band, sample) elements, that are known to be bad before any line."""
    bands = select_bands(settings.bad_bands, camera)
    bands[list(camera.bad_bands)] = True
    elements = np.zeros((camera.bands, camera.samples), bool)
    elements[0, 0] = camera.frame_counter
    if calibration is not None:
        bands |= calibration.unlit.mean(axis=1) > 0.5
        elements |= calibration.unlit
    if bands.all():
        raise InputError("Every band is listed as bad, so there is nothing to score.")
    return bands, elements


def _as_stored(given: float | None, own: float | None, dtype: np.dtype, default: float) -> float:
    """The user's value, or else the camera's, rounded as the camera's floats are."""
    value = own if given is None else given
    if value is None:
        return default
    with np.errstate(over="ignore"):
        return float(dtype.type(value) if dtype.kind == "f" else value)
