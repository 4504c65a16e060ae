"""A cube stored as plain values, in any order of its axes."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swathsift.stream.formats.cubes.cube import (
    copied_lines,
    cut_off_notes,
    in_stripes,
    refuse_false_claim,
    slab_lines,
    to_lines_first,
)
from swathsift.stream.formats.reading import open_file, read_into, reading
from swathsift.stream.records import Camera

_BLOCK_BYTES = 256 * 2**10  # short lines are read several at a time, and stay views of the block


@dataclass(frozen=True)
class RawCube:
    """Where a cube's values lie in a file, which may be cut off or still growing."""

    path: Path
    camera: Camera
    stored: np.dtype  # with the file's byte order
    axes: str  # lines, bands and samples by their initials, slowest first: BIL is "lbs"
    lines: int  # as the header claims
    offset: int = 0

    @property
    def lines_are_contiguous(self) -> bool:
        """Whether each line is one stretch of the file, as in BIL and BIP."""
        return self._runs == 1

    def held_bytes(self) -> int:
        """The file's size now, less what comes before the data."""
        with reading(self.path, "a flight's data"):
            return max(0, self.path.stat().st_size - self.offset)

    def whole_lines(self) -> int:
        """How many lines the file holds now. Only contiguous ones can outnumber the claim."""
        last_run = self.held_bytes() - (self._runs - 1) * self.lines * self._step
        whole = max(0, last_run // self._step)
        return whole if self.lines_are_contiguous else min(whole, self.lines)

    def readable_lines(self) -> tuple[int, tuple[str, ...]]:
        """How many of the claimed lines can be read, and a note if that is not all of them."""
        refuse_false_claim(self.path, self.lines * self.camera.line_bytes, self.held_bytes())
        whole = min(self.whole_lines(), self.lines)
        return whole, cut_off_notes(self.path, whole, self.lines)

    def frames(self, lines: Sequence[int]) -> Iterator[np.ndarray]:
        """The (bands, samples) values of these lines, which are in rising order."""
        read = self._in_order if self.axes[0] == "l" else self._gathered
        with reading(self.path, "a flight's data"), open_file(self.path) as file:
            yield from read(file, lines)

    def _in_order(self, file: BinaryIO, lines: Sequence[int]) -> Iterator[np.ndarray]:
        def read(stripe: range) -> np.ndarray:
            block = np.empty(self._shape(len(stripe)), self.stored)
            read_into(file, block, self.offset + stripe.start * self._step)
            return to_lines_first(block.astype(self.camera.dtype, copy=False), self.axes)

        return in_stripes(lines, read, max(1, _BLOCK_BYTES // self._step))

    def _gathered(self, file: BinaryIO, lines: Sequence[int]) -> Iterator[np.ndarray]:
        """Each run along the lines axis (a band, in BSQ) gives its part of a slab in one read."""
        most = max(1, min(slab_lines(self.camera), self.lines))
        buffer = np.empty(most * self.camera.line_bytes, np.uint8)

        def read(stripe: range) -> Iterator[np.ndarray]:
            slab = buffer[: len(stripe) * self.camera.line_bytes]
            parts = slab.reshape(1 if len(stripe) == self.lines else self._runs, -1)
            for run, part in enumerate(parts):
                read_into(file, part, self.offset + (run * self.lines + stripe.start) * self._step)
            values = slab.view(self.stored).reshape(self._shape(len(stripe)))
            return copied_lines(to_lines_first(values, self.axes), self.camera)

        return in_stripes(lines, read, most)

    def _shape(self, lines: int) -> tuple[int, ...]:
        sizes = {"l": lines, "b": self.camera.bands, "s": self.camera.samples}
        return tuple(sizes[axis] for axis in self.axes)

    @functools.cached_property
    def _runs(self) -> int:
        """Into how many separate stretches of the file a line is split."""
        return math.prod(self._shape(1)[: self.axes.index("l")])

    @functools.cached_property
    def _step(self) -> int:
        """The bytes of one such stretch."""
        return math.prod(self._shape(1)) // self._runs * self.stored.itemsize
