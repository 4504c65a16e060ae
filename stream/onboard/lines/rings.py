"""Recent lines, raw and binned, for chips and previews to be cut from."""

import itertools
import math
from collections import deque
from dataclasses import replace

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


class ThinningLines:
    """The last `length` raw lines, in bounded memory, to be binned on demand.

    `ring` has the `whole` newest. Every second line is held for twice as long, every fourth for
    four times as long, and so on. That leaves one in each coarse line, and costs no copy.
    """

    def __init__(self, camera: Camera, length: int, whole: int, no_data: float) -> None:
        self.ring = LineRing(1, min(whole, length), camera)
        self._camera, self._no_data, self._count = camera, no_data, 0
        self._thinned: dict[int, deque[tuple[int, np.ndarray]]] = {}  # by step
        step = 1
        while whole * step < length:
            step *= 2
            self._thinned[step] = deque(maxlen=min(whole, length // step + 1))

    def add(self, seq: int, values: np.ndarray) -> None:
        """Take a (bands, samples) line, which is not copied."""
        self.ring.add(seq, values)
        self._count += 1
        for step, held in self._thinned.items():
            if self._count % step:
                break
            held.append((seq, values))

    def least_scale(self, first: int, last: int) -> int:
        """The finest at which thinning has left these lines whole. They must have been added."""
        if first > self.ring.forgotten:
            return 1
        reaching = (step for step, held in self._thinned.items() if held[0][0] < first + step)
        scale, seqs = next(reaching, max(self._thinned, default=1)), self._held()
        while not any(first // scale <= seq // scale <= last // scale for seq in seqs):
            scale *= 2  # their neighbours were lost
        return scale

    def binned(self, scale: int, lines: range, cells: range) -> LineRing:
        """A ring of just these coarse lines, whose first column is the first of `cells`.

        Each cell is the mean of the pixels that are held, or no data if any of them is.
        """
        raw = self._held()
        columns = slice(cells.start * scale, min(cells.stop * scale, self._camera.samples))
        width = columns.stop - columns.start
        ring = LineRing(scale, len(lines), replace(self._camera, samples=width))
        widths = _cell_sums(np.ones((1, width)), scale)
        for number in lines:
            seqs = range(number * scale, (number + 1) * scale)
            if not (held := [raw[seq][:, columns] for seq in seqs if seq in raw]):
                continue
            block = np.array(held)
            with np.errstate(invalid="ignore", over="ignore"):
                sums = _cell_sums(block.sum(axis=0, dtype=np.float32), scale)
            means = sums / (len(held) * widths)
            if not math.isnan(self._no_data):
                means[_cell_sums((block == self._no_data).any(axis=0), scale) > 0] = self._no_data
            ring.add(number, means if ring.dtype.kind == "f" else np.rint(means))
        return ring

    def _held(self) -> dict[int, np.ndarray]:
        return dict(itertools.chain(*self._thinned.values())) | self.ring.lines


def _cell_sums(values: np.ndarray, scale: int) -> np.ndarray:
    """Across the swath. With so few samples to a cell, this is far quicker than `reduceat`."""
    sums = values[:, ::scale].astype(np.float32)
    for offset in range(1, scale):
        part = values[:, offset::scale]
        sums[:, : part.shape[1]] += part
    return sums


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
