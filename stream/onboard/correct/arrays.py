"""Lines in the one form that the kernels are compiled for, and their binning."""

from collections.abc import Callable

import numpy as np

from swathsift.kernels.correction.binning import bin_bands, group_edges, sum_type, whole_scale
from swathsift.kernels.simd.lanes import aligned_zeros
from swathsift.kernels.simd.transpose import transpose
from swathsift.stream.onboard.correct.lines import LineFormat
from swathsift.stream.records import Camera


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles anew for read-only arrays, so every line is made one."""
    view = array.view()
    view.setflags(False)  # type: ignore[call-arg]  # a keyword takes several times as long
    return view


class LineLayout:
    """Gives lines as read-only, C-ordered (bands, samples), copying only those that are not."""

    def __init__(self, bands: int, samples: int, dtype: np.dtype) -> None:
        # Rare types share the kernels of a common one that holds them.
        common = dtype in (np.uint8, np.uint16, np.int16, np.float32)
        rare = np.float32 if np.can_cast(dtype, np.float32) else np.float64
        self.dtype = dtype if common else np.dtype(rare)
        self._copy = np.empty((bands, samples), self.dtype)
        self._lent = read_only(self._copy)

    def arrange(self, values: np.ndarray) -> np.ndarray:
        flags = values.flags
        usable = values.dtype == self.dtype and flags.aligned
        if usable and flags.c_contiguous:
            return read_only(values) if flags.writeable else values
        if usable and flags.f_contiguous:
            transpose(read_only(values.T), self._copy)
        else:
            self._copy[...] = values
        return self._lent


class Binner:
    """Averages groups of bands into an array of its own."""

    def __init__(
        self, bands: int, samples: int, bins: int, sums: type, to: type, scale: int = 1
    ) -> None:
        self._edges, self._scale = group_edges(bands, bins), scale
        self._sums: np.ndarray = aligned_zeros((samples,), sums)
        self._binned: np.ndarray = aligned_zeros((bins, samples), to)

    def bin(self, values: np.ndarray) -> np.ndarray:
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


def either(a: np.ndarray | None, b: np.ndarray | None) -> np.ndarray | None:
    """The union of two masks, where None marks nothing."""
    if a is None or b is None:
        return b if a is None else a
    return a | b


class SoundPixels:
    """Turns a mask into the weights that kernels take: 1 for a sound pixel, 0 for a masked one."""

    def __init__(self, samples: int) -> None:
        self._all = np.ones(samples, np.float32)

    def of(self, mask: np.ndarray | None) -> np.ndarray:
        return self._all if mask is None else self._all - mask
