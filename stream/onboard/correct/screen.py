"""Checks of a raw line that need no history: padding, constant bands and saturation."""

import numpy as np

from swathsift.kernels.correction.screening import any_saturated, screen_line
from swathsift.stream.records import Camera

# With fewer bands than this, black, white and unchanging pixels are part of ordinary pictures.
MANY_BANDS = 8
# With fewer samples than this, a line says too little about what is normal.
MANY_SAMPLES = 16

_ABRUPT = 0.5  # of the line's mean: beside padding the ground is bright, beside shadow it is not


class Screen:
    """Looks at raw (bands, samples) lines, before any reference is applied."""

    def __init__(
        self, trusted: np.ndarray, camera: Camera, no_data: float, saturation: float
    ) -> None:
        """`trusted` is True for each band that is not known to be bad."""
        self.flat = np.zeros(camera.samples, bool)  # pixels that hold one value in every band
        self.any_flat = False  # whether any of them is above zero
        self._bands = np.flatnonzero(trusted)
        if camera.frame_counter and len(self._bands) > 1:
            self._bands = self._bands[self._bands > 0]
        self._few_bands = len(self._bands) < MANY_BANDS
        self._black = np.zeros(camera.samples, bool)
        self._constant = np.ones(camera.bands, bool)  # so that the first line tests them all
        self._no_columns = np.zeros(camera.samples, bool)
        self._no_data, self._saturation = no_data, saturation
        self._lines = self._saturation_looks = 0

    def check(
        self, values: np.ndarray, bad_columns: np.ndarray | None
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The pixels that are padding, and the bands that are constant while most others vary."""
        ignored = self._no_columns if bad_columns is None else bad_columns
        self._lines += 1
        flat, black, constant = screen_line(
            values,
            self._bands,
            ignored,
            self._no_data,
            self._lines,
            self.flat,
            self._black,
            self._constant,
        )
        self.any_flat = flat > black
        padding = self._padding(values, black) if black else None
        return padding, self._constant_bands(values, black) if constant else None

    def any_saturated(self, values: np.ndarray) -> bool:
        """Whether any measured value of the line, in any band, has reached saturation."""
        return any_saturated(values, 0, len(values), self._saturation, self._no_data)

    def next_band_saturated(self, values: np.ndarray) -> bool:
        """Look at one band, a different one each time."""
        self._saturation_looks += 1
        band = self._bands.item(self._saturation_looks % len(self._bands))
        return any_saturated(values, band, band + 1, self._saturation, self._no_data)

    def _padding(self, values: np.ndarray, count: int) -> np.ndarray | None:
        if not self._few_bands or count == len(self._black):
            return self._black.copy()
        # Only black runs that reach the swath's edge and end abruptly are unlike shadow.
        if not (self._black[0] or self._black[-1]):
            return None
        lit = np.flatnonzero(~self._black)
        brightness = np.nan_to_num(values[self._bands], posinf=0, neginf=0).sum(0, dtype=float)
        abrupt = brightness > _ABRUPT * brightness[lit].mean()
        margins = np.zeros_like(self._black)
        margins[: lit[0]] = abrupt[lit[0]]
        margins[lit[-1] + 1 :] = abrupt[lit[-1]]
        return margins if margins.any() else None

    def _constant_bands(self, values: np.ndarray, black: int) -> np.ndarray | None:
        constant, most = self._constant, len(self._bands) / 2
        if (
            values.shape[1] - black < MANY_SAMPLES
            or np.count_nonzero(constant[self._bands]) >= most
        ):
            return None
        if self._few_bands:
            return constant & ~(values[:, values.shape[1] // 2] >= self._saturation)
        return constant
