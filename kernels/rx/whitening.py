"""Whitening by a Cholesky factor. Written out, since LAPACK's call costs more than 12 bins do."""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel

# On flat data the only variance is the rounding of the mean, which must not be whitened.
_ROUNDING = 1e-20
TINY = 1e-200


@kernel
def ridge_for(mean: np.ndarray, covariance: np.ndarray, share: float) -> float:
    """`share` of the mean variance. It is positive on flat data too, and scales with the data."""
    total = 0.0
    for band in range(len(mean)):
        total += share * covariance[band, band] + _ROUNDING * mean[band] ** 2
    return total / len(mean) + TINY


@kernel
def cholesky(covariance: np.ndarray, ridge: float, factor: np.ndarray) -> None:
    """Fill the lower triangle of `factor` with L, where L Lᵀ = covariance + ridge I."""
    for i in range(len(covariance)):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            else:  # only rounding can make the rest negative
                factor[i, i] = math.sqrt(max(rest, 0.0) + ridge)


@kernel
def whiten(line: np.ndarray, mean: np.ndarray, factor: np.ndarray, white: np.ndarray) -> None:
    """Fill float64 `white` with L⁻¹ (line − mean), by forward substitution; (bands, samples)."""
    for i in range(len(line)):
        values, row, weights = line[i], white[i], factor[i]
        centre, scale = mean[i], 1.0 / weights[i]
        for sample in range(len(row)):
            row[sample] = (values[sample] - centre) * scale
        for first in range(0, i, 4):
            _subtract_four(white, i, first, weights, scale)


@inline
def _subtract_four(rows: np.ndarray, i: int, first: int, weights: np.ndarray, scale: float) -> None:
    """Take up to four earlier rows off row i in one pass, which saves three stores in four."""
    row = rows[i]
    a, wa = _term(rows, i, first, weights, scale)
    b, wb = _term(rows, i, first + 1, weights, scale)
    c, wc = _term(rows, i, first + 2, weights, scale)
    d, wd = _term(rows, i, first + 3, weights, scale)
    for sample in range(len(row)):
        row[sample] -= wa * a[sample] + wb * b[sample] + wc * c[sample] + wd * d[sample]


@inline
def _term(
    rows: np.ndarray, i: int, j: int, weights: np.ndarray, scale: float
) -> tuple[np.ndarray, float]:
    return rows[min(j, i - 1)], weights[j] * scale if j < i else 0.0
