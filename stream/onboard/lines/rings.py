"""Recent lines, raw and binned, for chips and previews to be cut from."""

import numpy as np

from swathsift.kernels.extract.held_lines import NUMBER, empty_table, kind_of, table_row
from swathsift.kernels.pyramid.scales import add_cell_means
from swathsift.stream.records import Camera


class LineRing:
    """The newest lines of one scale, by number. It copies none: kernels read them by `table`."""

    def __init__(self, scale: int, length: int, camera: Camera) -> None:
        self.scale = scale
        self.shape = camera.bands, -(-camera.samples // scale)
        # Rounding halves a 16-bit camera's coarse rings, but would show in an 8-bit one's previews.
        self.dtype = (
            np.dtype(np.float32) if scale > 1 and camera.dtype.itemsize != 2 else camera.dtype
        )
        self.kind = kind_of(self.dtype)
        self.lines: dict[int, np.ndarray] = {}
        self.table = empty_table(length)
        self.oldest = 0  # the row of `table` that is written next
        self.forgotten = -1  # the newest number that has left the ring

    def add(self, number: int, values: np.ndarray) -> None:
        """Numbers must rise. The checks keep every address in `table` safe to read."""
        if values.shape != self.shape or number in self.lines:
            raise ValueError(f"Line {number}, of shape {values.shape}, does not fit its ring.")
        if values.dtype != self.dtype:
            values = values.astype(self.dtype)
        if len(self.lines) == len(self.table):
            self.forgotten = self.table.item(self.oldest, NUMBER)
            del self.lines[self.forgotten]
        self.lines[number], self.table[self.oldest] = values, table_row(number, values)
        self.oldest = (self.oldest + 1) % len(self.table)


class RingBinner:
    """Fills a coarse ring, and the rings that follow from it, with means of a finer one's lines."""

    def __init__(self, ring: LineRing, factor: int) -> None:
        self.followers: list[RingBinner] = []
        self._ring = ring
        self._factor = factor
        self._total = np.zeros(ring.shape, np.float32)
        self._number = 0
        self._count = 0

    def add(self, finer_number: int, values: np.ndarray) -> None:
        """Take a (bands, samples) line of the finer ring. Numbers must rise."""
        number, place = divmod(finer_number, self._factor)
        if number != self._number:
            self._emit()
        self._number = number
        self._count += 1
        usable = values.astype(np.float32) if values.dtype == np.float16 else values
        add_cell_means(self._total, usable, self._factor)
        if place == self._factor - 1:
            self._emit()

    def flush(self) -> None:
        """Add the line that is partly summed, here and in the rings that follow."""
        self._emit()
        for follower in self.followers:
            follower.flush()

    def _emit(self) -> None:
        if not self._count:
            return
        means = self._total * np.float32(1 / self._count)
        self._total[:] = self._count = 0
        if self._number in self._ring.lines:  # the rest of a block that a flush cut short
            return
        dtype = self._ring.dtype
        self._ring.add(self._number, (means if dtype.kind == "f" else np.rint(means)).astype(dtype))
        for follower in self.followers:
            follower.add(self._number, means)
