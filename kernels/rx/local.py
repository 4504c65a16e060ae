"""Local RX: each pixel against the mean and covariance of the window around it.

Every pixel needs a Cholesky factor of its own. A tile of them is factored at once, with the pixel
as the innermost index, so each step of the textbook algorithm is one vector operation.

A line here is float64 (1 + bands, columns), and its first band is all ones, so the products hold
the pixel count and the plain sums too. The pair of bands (i, j ≤ i) is row `_pair(i, j)`.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.rx.whitening import TINY
from swathsift.kernels.simd.lanes import aligned_zeros

TILE = 264  # long enough to pay for starting a loop; rows of 256 would collide in the cache
_ROUNDING = 1e-14  # of the largest square in the running sums: more than their rounding error


def tile_scratch(bands: int) -> np.ndarray:
    """A row for each pair of 1 + bands, then for each band of the pixel, then for the ridge."""
    return aligned_zeros((_pair(bands + 2, 0), TILE))


@kernel
def score_line(
    line: np.ndarray,
    outer: np.ndarray,
    inner: np.ndarray,
    inner_side: int,
    peaks: np.ndarray,
    ridge: float,
    scratch: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with squared Mahalanobis distances.

    `line`, the column sums `outer` and `inner`, and `peaks` (the largest square that entered each
    column) reach half a window past the swath. `ridge` is a share of the mean variance.

    The matrix of raw moments of (1, x) is factored, with the pixel's own (1, x) as one more row.
    Its first step takes off the mean, and its last row comes out as the whitened pixel.
    """
    size, side = len(line), line.shape[1] - len(scores) + 1
    last = _pair(size, 0)
    for first in range(0, len(scores), TILE):
        count = min(TILE, len(scores) - first)
        _window_means(outer, inner, (side, inner_side), first, count, scratch)
        for band in range(size):
            values = line[band, first + side // 2 :]
            for s in range(count):
                scratch[last + band, s] = values[s]
        floor = _ROUNDING * peaks[first : first + count + side - 1].max() + TINY
        _set_ridge(scratch, size, count, ridge, floor)
        _factor(scratch, size, count)
        tile = scores[first:]
        for s in range(count):
            tile[s] = 0
        for band in range(1, size):
            for s in range(count):
                tile[s] += np.float32(scratch[last + band, s] ** 2)


@inline
def _set_ridge(moments: np.ndarray, size: int, count: int, share: float, floor: float) -> None:
    ridge = moments[-1]
    for s in range(count):
        ridge[s] = floor
    for band in range(1, size):
        squares, means = moments[_pair(band, band)], moments[_pair(band, 0)]
        for s in range(count):
            ridge[s] += share / (size - 1) * max(squares[s] - means[s] ** 2, 0.0)


@kernel
def _factor(a: np.ndarray, size: int, count: int) -> None:
    """Cholesky in place, row by row. The diagonal is left as its reciprocal.

    Rows are indexed, not sliced: counting references to a view costs more than a row's sums.
    """
    ridge = len(a) - 1
    for i in range(1, size + 1):
        for j in range(1, min(i + 1, size)):
            entry, diagonal = _pair(i, j), _pair(j, j)
            for k in range(0, j - 3, 4):  # four terms a pass save three stores in four
                p, q = _pair(i, k), _pair(j, k)
                for s in range(count):
                    two = a[p, s] * a[q, s] + a[p + 1, s] * a[q + 1, s]
                    a[entry, s] -= two + a[p + 2, s] * a[q + 2, s] + a[p + 3, s] * a[q + 3, s]
            for k in range(j - j % 4, j):
                p, q = _pair(i, k), _pair(j, k)
                for s in range(count):
                    a[entry, s] -= a[p, s] * a[q, s]
            if j < i:
                for s in range(count):
                    a[entry, s] *= a[diagonal, s]
            else:  # only rounding can make the entry negative
                for s in range(count):
                    a[entry, s] = 1 / math.sqrt(max(a[entry, s], 0.0) + a[ridge, s])


@inline
def _pair(i: int, j: int) -> int:
    return i * (i + 1) // 2 + j


@kernel
def slide_down(sums: np.ndarray, entering: np.ndarray, leaving: np.ndarray) -> None:
    """Move each column's sums, (pairs, columns), on by one line."""
    for i in range(len(entering)):
        for j in range(i + 1):
            row = _pair(i, j)
            for column in range(sums.shape[1]):
                gained = entering[i, column] * entering[j, column]
                sums[row, column] += gained - leaving[i, column] * leaving[j, column]


@kernel
def _window_means(
    outer: np.ndarray,
    inner: np.ndarray,
    sides: tuple[int, int],
    first: int,
    count: int,
    means: np.ndarray,
) -> None:
    """Fill `means` (pairs, count) with the means over each outer window less its inner one.

    `outer` and `inner` are column sums, and the first outer window starts at column `first`.
    """
    side, inner_side = sides
    weight = 1 / (side**2 - inner_side**2)
    # Unsigned, so that no index is checked for being negative and the steps vectorise.
    left, right = np.uintp(first), np.uintp(first + side)
    inner_left = np.uintp(first + (side - inner_side) // 2)
    inner_right = inner_left + np.uintp(inner_side)
    steps = np.zeros(count)
    for row in range(len(outer)):
        for s in range(np.uintp(count - 1)):
            wide = outer[row, right + s] - outer[row, left + s]
            steps[s] = weight * (wide - (inner[row, inner_right + s] - inner[row, inner_left + s]))
        mean = 0.0
        for column in range(left, right):
            mean += weight * outer[row, column]
        for column in range(inner_left, inner_right):
            mean -= weight * inner[row, column]
        for pixel in range(count):
            means[row, pixel] = mean
            mean += steps[pixel]
