"""The running mean and covariance of a stream of lines, and whitening by them.

A mean is (bands,) and a covariance (bands, bands), both float64. The Cholesky factor is written
out, since LAPACK's call costs more than 12 bins do.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel

LEAST_WEIGHT = 0.01  # so the averages remember about 100 lines

# On flat data the only variance is the rounding of the mean, which must not be whitened.
_ROUNDING = 1e-20
TINY = 1e-200

_LARGEST = 1e30  # flat data would give infinite weights, and 0 × ∞ is NaN


@inline
def running_weight(lines: int) -> float:
    """The weight of the newest of `lines`: a plain average at first, then a fading one."""
    return max(LEAST_WEIGHT, 1.0 / lines)


@kernel
def update_moments(
    line: np.ndarray, weight: float, mean: np.ndarray, covariance: np.ndarray, centred: np.ndarray
) -> None:
    """Blend a (bands, samples) line into float64 `mean` and `covariance`, which start at zero.

    `centred` is float64 scratch of the line's shape. The result is that of averaging raw second
    moments, but nothing large is ever subtracted, and old rounding errors fade with old lines.
    """
    bands, samples = line.shape
    step = np.empty(bands)
    for band in range(bands):
        step[band] = _centre(line[band], centred[band]) - mean[band]
        mean[band] += weight * step[band]
    for i in range(bands):
        for first in range(0, i + 1, 4):
            products = _four_products(centred, i, first)
            for j in range(first, min(first + 4, i + 1)):
                earlier = covariance[i, j] + weight * step[i] * step[j]
                blend = (1 - weight) * earlier + weight * products[j - first] / samples
                covariance[i, j] = covariance[j, i] = blend


@inline
def _centre(values: np.ndarray, centred: np.ndarray) -> float:
    total = 0.0
    for sample in range(len(values)):
        total += values[sample]
    mean = total / len(values)
    for sample in range(len(values)):
        centred[sample] = values[sample] - mean
    return mean


@inline
def _four_products(rows: np.ndarray, i: int, first: int) -> tuple[float, float, float, float]:
    """Row i's dot products with four rows up to i. Loads set the pace, and four share row i's."""
    x, a = rows[i], rows[first]
    b, c, d = rows[min(first + 1, i)], rows[min(first + 2, i)], rows[min(first + 3, i)]
    xa = xb = xc = xd = 0.0
    for sample in range(len(x)):
        xa += x[sample] * a[sample]
        xb += x[sample] * b[sample]
        xc += x[sample] * c[sample]
        xd += x[sample] * d[sample]
    return xa, xb, xc, xd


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
def invert_factor(covariance: np.ndarray, ridge: float, factor: np.ndarray) -> None:
    """As `cholesky`, but with L⁻¹, which whitens a pixel once its mean is off."""
    cholesky(covariance, ridge, factor)
    for i in range(len(factor)):
        diagonal = 1 / factor[i, i]
        for j in range(i):  # in place: column j needs only the entries of row i from j on
            total = 0.0
            for k in range(j, i):
                total += factor[i, k] * factor[k, j]
            factor[i, j] = -total * diagonal
        factor[i, i] = diagonal


@kernel
def fill_weights(
    covariance: np.ndarray, ridge: float, factor: np.ndarray, weights: np.ndarray
) -> None:
    """`invert_factor` into float32 `weights`, which whiten twice as many samples a step.

    `factor` is float64 scratch of the covariance's shape. `weights` may be larger.
    """
    invert_factor(covariance, ridge, factor)
    for i in range(len(factor)):
        for j in range(i + 1):
            weights[i, j] = min(max(factor[i, j], -_LARGEST), _LARGEST)
