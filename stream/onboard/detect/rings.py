"""Recent lines, raw and binned, for chips and previews to be cut from."""

from collections import deque

import numpy as np

from swathsift.kernels.block_means import add_line
from swathsift.stream.records import Camera


class LineRing:
    """The newest lines of one scale, by number. It copies only their three colour bands."""

    def __init__(self, scale: int, length: int, camera: Camera, colour_bands: np.ndarray) -> None:
        self.scale = scale
        self.lines: dict[int, np.ndarray] = {}
        # Rounding halves a 16-bit camera's coarse rings, but would show in an 8-bit one's previews.
        self.dtype = (
            np.dtype(np.float32) if scale > 1 and camera.dtype.itemsize != 2 else camera.dtype
        )
        self.colours = np.empty((length, 3, -(-camera.samples // scale)), self.dtype)
        self.slots: dict[int, int] = {}  # each line's place in `colours`
        self.forgotten = -1  # the newest number that has left the ring
        self._numbers: deque[int] = deque()
        self._colour_bands = colour_bands

    def add(self, number: int, values: np.ndarray) -> None:
        slot = len(self._numbers)
        if slot == len(self.colours):
            self.forgotten = self._numbers.popleft()
            del self.lines[self.forgotten]
            slot = self.slots.pop(self.forgotten)
        self.lines[number], self.slots[number] = values, slot
        self._numbers.append(number)
        self.colours[slot] = values[self._colour_bands]


class RingBinner:
    """Fills a coarse ring, and the rings that follow from it, with means of a finer one's lines."""

    def __init__(self, ring: LineRing, factor: int, bands: int) -> None:
        self.followers: list[RingBinner] = []
        self._ring = ring
        self._factor = factor
        self._total = np.zeros((bands, ring.colours.shape[2]), np.float32)
        self._number = 0
        self._count = 0

    def add(self, finer_number: int, values: np.ndarray) -> None:
        number, place = divmod(finer_number, self._factor)
        if number != self._number:
            self._emit()
        self._number = number
        self._count += 1
        usable = values.astype(np.float32) if values.dtype == np.float16 else values
        add_line(self._total, usable, self._factor)
        if place == self._factor - 1:
            self._emit()

    def flush(self) -> None:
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
