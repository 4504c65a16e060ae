"""Whitening as float32 weights, which go through twice as many samples a step as float64."""

import numpy as np

from swathsift.kernels.jit import kernel
from swathsift.kernels.rx.whitening import cholesky

_LARGEST = 1e30  # flat data would give infinite weights, and 0 × ∞ is NaN


@kernel
def fill_weights(
    covariance: np.ndarray, ridge: float, factor: np.ndarray, weights: np.ndarray
) -> None:
    """Fill the lower triangle of `weights` with L⁻¹, where L Lᵀ = covariance + ridge I.

    `factor` is float64 scratch of the covariance's shape. `weights` may be larger.
    """
    cholesky(covariance, ridge, factor)
    for i in range(len(factor)):
        diagonal = 1 / factor[i, i]
        for j in range(i):  # in place: column j needs only the entries of row i from j on
            total = 0.0
            for k in range(j, i):
                total += factor[i, k] * factor[k, j]
            factor[i, j] = -total * diagonal
        factor[i, i] = diagonal
        for j in range(i + 1):
            weights[i, j] = min(max(factor[i, j], -_LARGEST), _LARGEST)
