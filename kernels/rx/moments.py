"""The running mean and covariance of a stream of lines."""

import numpy as np

from swathsift.kernels.jit import inline, kernel

LEAST_WEIGHT = 0.01  # so the averages remember about 100 lines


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
