"""Rings of cells at each scale, and the logarithm through which they are compared.

A ring is float32 (rows, bands + 1, cells + PADDING), with row n of a stretch in slot n % rows. Its
last plane is roughness: half the step in brightness from one pixel to the next across track.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.scales import add_row_means
from swathsift.kernels.simd.extremes import greater, lesser

BINS = 8  # the most bands that a cell has
PADDING = 16  # or a swath of 1024 would put every plane in the same sets of the cache
_ROOT_HALF_BITS = 0x3F3504F3
_LARGEST = 1e30
_LARGEST_CELL = np.float32(1e36)  # so that sums of cells stay finite


@inline
def compress(value: np.float32) -> np.float32:
    """sign(x) ln(1 + |x|). The library's logarithm doesn't vectorise, so this is a series."""
    one = np.float32(1)
    bits = np.float32(min(abs(value), np.float32(_LARGEST)) + one).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    z = (mantissa - one) / (mantissa + one)
    zz = z * z
    series = np.float32(2) + zz * (
        np.float32(2 / 3) + zz * (np.float32(2 / 5) + zz * np.float32(2 / 7))
    )
    return np.float32(
        math.copysign(np.float32(exponent) * np.float32(math.log(2)) + z * series, value)
    )


@inline
def inside(centre: int, step: int, length: int) -> int:
    """centre + step; or, past an edge, as far to the other side, so that it is no nearer."""
    if 0 <= centre + step < length:
        return centre + step
    return min(max(centre - step, 0), length - 1)


@line_kernel
def store_line(line: np.ndarray, row: int, ring: np.ndarray) -> None:
    """Put a (bands, samples) line, with its roughness, in the ring of scale 1."""
    bands, samples = line.shape
    slot = ring[row % len(ring)]
    rough, share = slot[bands], np.float32(0.5 / bands)
    for j in range(samples):
        rough[j] = 0
    for band in range(bands):
        values, into = line[band], slot[band]
        for j in range(samples):
            into[j] = value = greater(lesser(values[j], _LARGEST_CELL), -_LARGEST_CELL)
            rough[j] += share * value
    for j in range(samples - 1):
        rough[j] = abs(rough[j + 1] - rough[j])
    rough[samples - 1] = rough[samples - 2] if samples > 1 else 0


@line_kernel
def pool_rows(
    finer: np.ndarray, finer_rows: int, factor: int, first: int, stop: int, ring: np.ndarray
) -> None:
    """Fill rows `first` to `stop` with means of factor × factor cells of a finer ring.

    A last row that would be short reaches back instead, so that it is no noisier than the rest.
    """
    cells, finer_cells = ring.shape[2] - PADDING, finer.shape[2] - PADDING
    share = 1 / factor
    for row in range(first, stop):
        end = min((row + 1) * factor, finer_rows)
        for plane in range(ring.shape[1]):
            into = ring[row % len(ring), plane, :cells]
            for j in range(cells):
                into[j] = 0
            for source in range(end - factor, end):
                values = finer[max(source, 0) % len(finer), plane, :finer_cells]
                add_row_means(into, values, factor, share)
