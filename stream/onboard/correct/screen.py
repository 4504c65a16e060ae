"""Checks of every raw line: padding and constant bands."""

import numpy as np

from swathsift.kernels.correction.screening import margin_widths, screen_line
from swathsift.stream.onboard.lines.handover import either
from swathsift.stream.records import Camera

# With fewer bands than this, black, white and unchanging pixels are part of ordinary pictures.
MANY_BANDS = 8
# With fewer samples than this, a line says too little about what is normal.
MANY_SAMPLES = 16

_ABRUPT = 0.5  # of the line's mean: beside padding the ground is bright, beside shadow it is not

# Lines in a row in which a bright margin must stay the same, to be padding and no clipped target.
_FIRST_PROOF, _PROOF = 8, 16
_LEAST_MARGIN = 3  # pixels
_BRIGHTER = 1.25  # times the ground beside it
_MEMORY = 64  # lines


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
        self._constant = np.zeros(camera.bands, bool)
        self._no_columns = np.zeros(camera.samples, bool)
        self._no_data, self._saturation = no_data, saturation
        self.lines = 0  # new ones, so far
        self._margins = _Margins(self._bands)

    def check(
        self, values: np.ndarray, bad_columns: np.ndarray | None, is_new: bool
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The pixels that are padding, and the bands that are constant while most others vary.

        A line `is_new` only the first time that it is checked.
        """
        ignored = self._no_columns if bad_columns is None else bad_columns
        self.lines += is_new
        flat, black, constant = screen_line(
            values,
            self._bands,
            ignored,
            self._no_data,
            self.lines,
            self.flat,
            self._black,
            self._constant,
        )
        self.any_flat = flat > black
        padding = self._padding(values, black) if black else None
        padding = either(padding, self._margins.check(values, self.lines if is_new else None))
        return padding, self._constant_bands(values, black) if constant else None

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


class _Margins:
    """Padding that nobody declared, and that isn't plain black: one spectrum, out to the edge."""

    def __init__(self, bands: np.ndarray) -> None:
        self._bands = bands
        self._padding: np.ndarray | None = None  # its spectrum
        self._suspect: np.ndarray | None = None
        self._since = self._last = self._seen = 0  # the suspect's lines, and the padding's last

    def check(self, values: np.ndarray, number: int | None) -> np.ndarray | None:
        """The padding's pixels. It learns from a line that has a `number`, counted from 1."""
        left, right = margin_widths(values, self._bands)
        if self._padding is None and left < _LEAST_MARGIN and right < _LEAST_MARGIN:
            return None
        ends = values[self._bands, 0], values[self._bands, -1]
        if number is not None:
            self._learn(values, left, right, number)
        if self._padding is None:
            return None
        mask = np.zeros(values.shape[1], bool)
        mask[:left] = np.array_equal(ends[0], self._padding)
        mask[-right:] |= np.array_equal(ends[1], self._padding)
        if number is not None and (mask[0] or mask[-1]):
            self._seen = number
        elif number is not None and number > self._seen + _MEMORY:
            self._padding = None
        return mask if mask[0] or mask[-1] else None

    def _learn(self, values: np.ndarray, left: int, right: int, number: int) -> None:
        if max(left, right) < _LEAST_MARGIN or values.shape[1] - left - right < MANY_SAMPLES:
            return
        spectrum = values[self._bands, 0 if left >= right else -1]
        if not spectrum.any() or (self._padding is not None and (spectrum == self._padding).all()):
            return
        probed = self._bands[:: -(-len(self._bands) // MANY_BANDS)]
        with np.errstate(invalid="ignore", over="ignore"):
            brightness = values[probed].sum(axis=0, dtype=float)
        own, ground = brightness[0 if left >= right else -1], brightness[left:-right]
        beside = ground[0 if left >= right else -1]
        if 2 * np.count_nonzero(ground[1:] != ground[:-1]) < len(ground):  # all of it is made up
            return
        if own >= ground.max() and own > _BRIGHTER * beside > 0:
            if self._last != number - 1 or not np.array_equal(spectrum, self._suspect):  # type: ignore[arg-type]
                self._suspect, self._since = spectrum, number
            self._last = number
            if number - self._since + 1 < (_FIRST_PROOF if self._since == 1 else _PROOF):
                return
        elif not (spectrum.max() <= 0 and own < ground.min()):
            return
        self._padding, self._seen = spectrum, number
