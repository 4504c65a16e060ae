"""Checks of a raw line that need no history: padding, constant bands and saturation."""

import math

import numpy as np

from swathsift.kernels.correction.screening import find_constant_bands, find_flat_pixels
from swathsift.stream.onboard.correct.findings import Defect, Findings
from swathsift.stream.records import Camera

# With fewer bands than this, black, white and unchanging pixels are part of ordinary pictures.
MANY_BANDS = 8
# With fewer samples than this, a line says too little about what is normal.
MANY_SAMPLES = 16

_SATURATION_PERIOD = 8  # lines between looks at one band
_ABRUPT = 0.5  # of the line's mean: beside padding the ground is bright, beside shadow it is not


class Screen:
    def __init__(
        self,
        trusted: np.ndarray,
        camera: Camera,
        no_data: float,
        saturation: float,
        findings: Findings,
    ) -> None:
        """`trusted` is True for each band that is not known to be bad."""
        samples = camera.samples
        self.flat = np.zeros(samples, bool)  # pixels that hold one value in every band
        self._bands = np.flatnonzero(trusted)
        if camera.frame_counter and len(self._bands) > 1:
            self._bands = self._bands[self._bands > 0]
        self._constant = np.zeros(len(trusted), bool)
        self._no_data, self._saturation, self._findings = no_data, saturation, findings
        self._lines = 0
        # From the middle outwards: the edges are the likeliest to be padding.
        self._columns = np.argsort(np.abs(np.arange(samples) - samples // 2), kind="stable")

    def padding(self, values: np.ndarray) -> np.ndarray | None:
        """The pixels that hold one value, zero or below, in every band."""
        if not find_flat_pixels(values, self._bands, self.flat):
            return None
        padding = self.flat & (values[self._bands[0]] <= 0)
        if len(self._bands) < MANY_BANDS and padding.any() and not padding.all():
            padding = self._margins(padding, values)
        return padding if padding.any() else None

    def constant_bands(self, values: np.ndarray, padding: np.ndarray | None) -> np.ndarray | None:
        """The bands with one value or none right across the swath, if most others vary."""
        columns = self._columns if padding is None else self._columns[~padding[self._columns]]
        if len(columns) < MANY_SAMPLES:
            return None
        if not find_constant_bands(values, columns, self._no_data, self._constant):
            return None
        constant = self._constant
        if len(constant) < MANY_BANDS:
            constant = constant & ~(values[:, columns[0]] >= self._saturation)
        return constant if 2 * np.count_nonzero(constant[self._bands]) < len(self._bands) else None

    def look_for_saturation(self, values: np.ndarray, mask: np.ndarray | None) -> None:
        """Sample the bands in turn, until saturation has been seen once."""
        turn, wait = divmod(self._lines, _SATURATION_PERIOD)
        self._lines += 1
        if wait == 0 and math.isfinite(self._saturation):
            self.note_saturation(values[self._bands[turn % len(self._bands)]], mask)

    def note_saturation(self, values: np.ndarray, mask: np.ndarray | None) -> None:
        if np.fmax.reduce(values, axis=None) >= self._saturation:
            clipped = (values >= self._saturation) & (values != self._no_data) & np.isfinite(values)
            if (clipped if mask is None else clipped & ~mask).any():
                self._findings.note(Defect.SATURATED)

    def _margins(self, black: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Only the black runs that reach the swath's edge and end abruptly."""
        lit = np.flatnonzero(~black)
        brightness = np.nan_to_num(values[self._bands], posinf=0, neginf=0).sum(0, dtype=float)
        abrupt = brightness > _ABRUPT * brightness[lit].mean()
        margins = np.zeros_like(black)
        margins[: lit[0]] = abrupt[lit[0]]
        margins[lit[-1] + 1 :] = abrupt[lit[-1]]
        return margins
