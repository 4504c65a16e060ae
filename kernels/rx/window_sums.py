"""Sums of products of bands over a sliding window.

A line here is float64 (1 + bands, columns), and its first band is all ones, so the products hold
the pixel count and the plain sums too. The pair of bands (i, j ≤ i) is row `pair(i, j)`.
"""

import numpy as np

from swathsift.kernels.jit import inline, kernel


@inline
def pair(i: int, j: int) -> int:
    return i * (i + 1) // 2 + j


@kernel
def slide_down(sums: np.ndarray, entering: np.ndarray, leaving: np.ndarray) -> None:
    """Move each column's sums, (pairs, columns), on by one line."""
    for i in range(len(entering)):
        for j in range(i + 1):
            row = pair(i, j)
            for column in range(sums.shape[1]):
                gained = entering[i, column] * entering[j, column]
                sums[row, column] += gained - leaving[i, column] * leaving[j, column]


@kernel
def window_means(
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
