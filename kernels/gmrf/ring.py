"""The window's lines, cut across track into tiles that are scored independently.

A ring is (tiles, slots, bands, columns). A tile holds its own samples and half a window of their
neighbours on each side, mirrored at the swath's edges. The window of its sample j ends at column
`whole_vectors(window - 1) + j`.
"""

import math
from typing import NamedTuple

import numpy as np

from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.lanes import LANES, copy, load, load_floats, prefetch
from swathsift.kernels.mirror import reflected

WIDEST_TILE = 128  # keeps a tile's scratch rows in the first-level cache
_PIECE = 32  # values; a copy of constant size is a vector move, not a call
_AHEAD = 3  # bands


class Tiling(NamedTuple):
    """Some adjoining tiles of a swath."""

    start: int  # their first sample
    span: int  # samples from one tile to the next
    columns: int
    counts: np.ndarray  # each tile's own samples; the swath's last may have fewer than `span`
    runs: np.ndarray  # for each tile, its unmirrored columns: (first column, first sample, count)
    mirrors: np.ndarray  # for each mirrored column: (tile, column, sample)


def tile_swath(samples: int, window: int, parts: int) -> list[Tiling]:
    """The swath in at most `parts` parts. The tiles themselves don't depend on `parts`."""
    span = whole_vectors(math.ceil(samples / math.ceil(samples / WIDEST_TILE)))
    starts = np.arange(0, samples, span)
    shares = np.array_split(starts, min(parts, len(starts)))
    return [_tiling(share.tolist(), span, samples, window) for share in shares]


def _tiling(starts: list[int], span: int, samples: int, window: int) -> Tiling:
    margin, half = whole_vectors(window - 1), window // 2
    counts = [min(span, samples - start) for start in starts]
    runs, mirrors = [], []
    for tile, (start, count) in enumerate(zip(starts, counts, strict=True)):
        shift = margin - half - start  # from a sample to its column
        wanted = range(start - half, start + count + half)
        real = range(max(wanted.start, 0), min(wanted.stop, samples))
        runs.append((real.start + shift, real.start, len(real)))
        mirrors += [(tile, j + shift, reflected(j, samples)) for j in wanted if j not in real]
    mirror_table = np.array(mirrors, np.uint32).reshape(-1, 3)
    return Tiling(starts[0], span, span + margin, np.array(counts), np.array(runs), mirror_table)


def whole_vectors(count: int) -> int:
    return count + -count % LANES


@kernel
def load_line(
    line: np.ndarray, runs: np.ndarray, mirrors: np.ndarray, ring: np.ndarray, slot: int
) -> None:
    """Copy a (bands, samples) line into a slot of the ring."""
    for band in range(len(line)):
        for tile in range(len(runs)):
            column, sample, count = runs[tile, 0], runs[tile, 1], runs[tile, 2]
            if count < _PIECE:
                copy(line, (band, sample), ring, (tile, slot, band, column), count)
                continue
            for start in range(0, count, _PIECE):
                j = min(start, count - _PIECE)
                prefetch(line, (band + _AHEAD, sample + j))
                prefetch(ring, (tile, slot, band + _AHEAD, column + j))
                copy(line, (band, sample + j), ring, (tile, slot, band, column + j), _PIECE)
        for entry in range(len(mirrors)):
            edge, column, sample = mirrors[entry, 0], mirrors[entry, 1], mirrors[entry, 2]
            ring[edge, slot, band, column] = line[band, sample]


@inline
def read(ring: np.ndarray, origin: np.ndarray | None, at: tuple[int, int, int, int]) -> np.ndarray:
    """`load` from the ring, less the tile's origin. Integers sum exactly, and have none."""
    if origin is None:
        return load(ring, at)
    return load(ring, at) - origin[at[0], at[2]]


@inline
def read_floats(
    ring: np.ndarray, origin: np.ndarray | None, at: tuple[int, int, int, int]
) -> np.ndarray:
    if origin is None:
        return load_floats(ring, at)
    return load_floats(ring, at) - origin[at[0], at[2]]
