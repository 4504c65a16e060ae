"""Writing a .npy file: whole, or row by row in flat memory."""

from pathlib import Path
from typing import Self

import numpy as np
import numpy.typing as npt


def save_array(path: Path, values: np.ndarray) -> None:
    """Save as .npy under exactly this name, to which `np.save` might add a suffix."""
    with path.open("wb") as file:
        np.save(file, values)


class RowFile:
    """A (rows, width) .npy file that is written row by row, and is valid once closed."""

    def __init__(self, path: Path, width: int, dtype: npt.DTypeLike, blank: float = 0) -> None:
        self._file = path.open("wb")
        self._blank = np.full(width, blank, dtype)
        self._count = 0
        self._write_header()

    def append(self, row: np.ndarray) -> None:
        """Write the next row, of `width` values."""
        self._file.write(np.ascontiguousarray(row, self._blank.dtype).data)
        self._count += 1

    def skip_to(self, index: int) -> None:
        """Write rows of `blank` until the next row is number `index`."""
        while self._count < index:
            self.append(self._blank)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            self._file.seek(0)
            self._write_header()  # NumPy pads it so that the count can grow in place

    def _write_header(self) -> None:
        shape = (self._count, len(self._blank))
        header = {"descr": self._blank.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(self._file, header)
