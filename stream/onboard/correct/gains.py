"""The second half of correction, on the detector's own bands: binning, then gains."""

from collections.abc import Callable

import numpy as np

from swathsift.kernels.correction.binning import bin_bands, group_edges, sum_type, whole_scale
from swathsift.kernels.correction.gains import rescale
from swathsift.kernels.correction.values import limits_of
from swathsift.kernels.simd.lanes import aligned_zeros
from swathsift.stream.onboard.correct.masked_pixels import MaskedPixels
from swathsift.stream.onboard.lines.handover import LineFormat
from swathsift.stream.onboard.lines.layout import read_only
from swathsift.stream.records import Camera

_MOST_INT32 = 9_900_000.0  # detectors that take integers sum 216 of them in int32
_LEAST_WHOLE_GAIN, _MOST_GAIN = 1 / 8, 1e4


class Binner:
    """Averages groups of bands into an array of its own."""

    def __init__(
        self, bands: int, samples: int, bins: int, sums: type, to: type, scale: int = 1
    ) -> None:
        self._edges, self._scale = group_edges(bands, bins), scale
        self._sums: np.ndarray = aligned_zeros((samples,), sums)
        self._binned: np.ndarray = aligned_zeros((bins, samples), to)

    def bin(self, values: np.ndarray) -> np.ndarray:
        """From (bands, samples) to (bins, samples), valid until the next call."""
        bin_bands(values, self._edges, self._scale, self._sums, self._binned)
        return self._binned


class Reducer:
    """Turns whole lines into what the detector wants, with no copy if it takes them as they are."""

    def __init__(self, camera: Camera, dtype: np.dtype, bins: int, wanted: LineFormat) -> None:
        self.reduce: Callable[[np.ndarray], np.ndarray] = np.asarray
        self.dtype = dtype
        narrow = dtype in (np.uint16, np.int16, np.float32)
        # Bins that change nothing still take the binned path, which is what warm-up compiles.
        self.passes_through = wanted.takes_narrow_types and wanted.bins is None and narrow
        if self.passes_through:
            return
        whole = wanted.takes_narrow_types and dtype.kind in "ui"
        scale = whole_scale(camera.bands, bins) if whole else 0
        to = np.int32 if scale else wanted.precision
        binner = Binner(camera.bands, camera.samples, bins, sum_type(dtype), to, scale or 1)
        self.reduce, self.dtype = binner.bin, np.dtype(to)


class SoundPixels:
    """Turns a mask into the weights that kernels take: 1 for a sound pixel, 0 for a masked one."""

    def __init__(self, samples: int) -> None:
        self._all = np.ones(samples, np.float32)

    def of(self, mask: np.ndarray | None) -> np.ndarray:
        """float32 (samples,), from a bool mask of that shape or None. Don't write to it."""
        return self._all if mask is None else self._all - mask


class GainCorrector:
    """Gives lines read-only or writable as the reducer does, whether it changes them or not."""

    def __init__(self, bands: int, samples: int, reducer: Reducer) -> None:
        dtype = reducer.dtype
        self._out = np.empty((bands, samples), dtype)
        self._result = read_only(self._out) if reducer.passes_through else self._out
        self._limits = (-_MOST_INT32, _MOST_INT32, True) if dtype == np.int32 else limits_of(dtype)
        self._ones = np.ones((1, samples), np.float32)
        self._masked = MaskedPixels(self._limits)

    def holds(self, line: np.ndarray, mask: np.ndarray | None, gain: float, offset: float) -> bool:
        """Whether the line's type has the range and the precision for this change of level."""
        _, greatest, whole = self._limits
        if not whole:
            return 1 / _MOST_GAIN < gain < _MOST_GAIN
        if gain <= 1:
            return gain >= _LEAST_WHOLE_GAIN
        peak = float(line.max() if mask is None else line.max(axis=0)[~mask].max())
        return peak * gain + offset <= greatest

    def level(
        self,
        line: np.ndarray,
        mask: np.ndarray | None,
        gains: np.ndarray | None,
        gain: float = 1.0,
        offset: float = 0.0,
    ) -> np.ndarray:
        """line × gains × gain + offset, with its masked pixels made up from the others."""
        if mask is None:
            self._masked.forget()
        if gains is not None or gain != 1 or offset != 0:
            gains = self._ones if gains is None else gains
            rescale(line, gains, gain, offset, self._limits, self._out)
        elif mask is not None:
            self._out[...] = line
        else:
            return line
        if mask is not None:
            self._masked.make_up(self._out, mask)
        return self._result
