"""Linear algebra on many short spectra at once, held as float32 (bands, n) and vectorised along n.

A metric is a lower triangle, (BINS, BINS), and a single spectrum is (BINS,). Both are zero past
the count of bands.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.cells import BINS


@inline
def dot(a: np.ndarray, b: np.ndarray) -> np.float32:
    """Over the length of `a`."""
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inline
def length_in(metric: np.ndarray, spectrum: np.ndarray, white: np.ndarray) -> float:
    """Fill `white` with metric × spectrum, and return its length."""
    for i in range(BINS):
        total = np.float32(0)
        for k in range(BINS):
            total += metric[i, k] * spectrum[k]
        white[i] = total
    return math.sqrt(np.float64(dot(white, white)))


@inline
def combine(weights: np.ndarray, vectors: np.ndarray, bands: int, into: np.ndarray) -> None:
    """into = Σ weights[k] vectors[k] over the first `bands`, four to a pass."""
    zero, last = np.float32(0), bands - 1
    for k in range(0, bands, 4):
        a, b = vectors[k], vectors[min(k + 1, last)]
        c, d = vectors[min(k + 2, last)], vectors[min(k + 3, last)]
        wa, wb = weights[k], weights[k + 1] if k + 1 < bands else zero
        wc = weights[k + 2] if k + 2 < bands else zero
        wd = weights[k + 3] if k + 3 < bands else zero
        for p in range(vectors.shape[1]):
            into[p] = (into[p] if k else zero) + wa * a[p] + wb * b[p] + wc * c[p] + wd * d[p]


@inline
def whiten(metric: np.ndarray, vectors: np.ndarray, bands: int, white: np.ndarray) -> None:
    """white = metric × vectors."""
    for i in range(bands):
        combine(metric[i], vectors, i + 1, white[i])


@inline
def square_lengths(vectors: np.ndarray, bands: int, squares: np.ndarray) -> None:
    """Fill `squares` with each column's squared length."""
    for band in range(bands):
        values = vectors[band]
        for p in range(vectors.shape[1]):
            squares[p] = (squares[p] if band else np.float32(0)) + values[p] * values[p]


@line_kernel
def second_moments(
    vectors: np.ndarray, bands: int, weights: np.ndarray, moments: np.ndarray
) -> float:
    """Fill the lower triangle of `moments` with the weighted mean of v vᵀ. Returns its trace."""
    total, trace = np.float32(0), 0.0
    for p in range(vectors.shape[1]):
        total += weights[p]
    for i in range(bands):
        x = vectors[i]
        for first in range(0, i + 1, 4):  # loads set the pace, and four products share row i's
            a, b = vectors[first], vectors[min(first + 1, i)]
            c, d = vectors[min(first + 2, i)], vectors[min(first + 3, i)]
            xa = xb = xc = xd = np.float32(0)
            for p in range(vectors.shape[1]):
                weighted = weights[p] * x[p]
                xa += weighted * a[p]
                xb += weighted * b[p]
                xc += weighted * c[p]
                xd += weighted * d[p]
            moments[i, min(first + 3, i)], moments[i, min(first + 2, i)] = xd / total, xc / total
            moments[i, min(first + 1, i)], moments[i, first] = xb / total, xa / total
        trace += moments[i, i]
    return trace
