"""Raw lines in the one form that the kernels are compiled for."""

import numpy as np

from swathsift.kernels.simd.transpose import transpose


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
        """A (bands, samples) line in either order. A copy is valid until the next call."""
        flags = values.flags
        usable = values.dtype == self.dtype and flags.aligned
        if usable and flags.c_contiguous:
            return read_only(values) if flags.writeable else values
        if usable and flags.f_contiguous:
            transpose(read_only(values.T), self._copy)
        else:
            self._copy[...] = values
        return self._lent
