"""Recent lines, raw and binned, for chips and previews to be cut from."""

from collections import deque

import numpy as np

from swathsift.kernels.block_means import add_line, take_block_means


class LineRing:
    """The newest lines of one scale, by number. It keeps each array and copies nothing."""

    def __init__(self, scale: int, length: int) -> None:
        self.scale = scale
        self.lines: dict[int, np.ndarray] = {}
        self.forgotten = -1  # the newest number that has left the ring
        self._numbers: deque[int] = deque()
        self._length = length

    def add(self, number: int, values: np.ndarray) -> None:
        self.lines[number] = values
        self._numbers.append(number)
        if len(self._numbers) > self._length:
            self.forgotten = self._numbers.popleft()
            del self.lines[self.forgotten]


class Binner:
    """Fills a coarse ring, and the rings that follow from it, with means of a finer one's lines."""

    def __init__(self, ring: LineRing, factor: int, finer_shape: tuple[int, int]) -> None:
        self.followers: list[Binner] = []
        self._ring = ring
        self._factor = factor
        self._total = np.zeros(finer_shape, np.float32)
        self._number = 0
        self._count = 0

    def add(self, finer_number: int, values: np.ndarray) -> None:
        number, place = divmod(finer_number, self._factor)
        if number != self._number:
            self._emit()
        self._number = number
        self._count += 1
        add_line(self._total, values.astype(np.float32) if values.dtype == np.float16 else values)
        if place == self._factor - 1:
            self._emit()

    def flush(self) -> None:
        self._emit()
        for follower in self.followers:
            follower.flush()

    def _emit(self) -> None:
        if not self._count:
            return
        means = take_block_means(self._total, self._count, self._factor)
        self._count = 0
        if self._number in self._ring.lines:  # the rest of a block that a flush cut short
            return
        self._ring.add(self._number, means)
        for follower in self.followers:
            follower.add(self._number, means)
