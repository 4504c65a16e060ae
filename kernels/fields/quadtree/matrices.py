"""Small dense matrices inside kernels, always C-ordered float64.

Written as loops: Numba's slice assignment and `np.linalg` take many seconds to compile.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel


@kernel
def corner(matrix: np.ndarray, height: int, width: int) -> np.ndarray:
    copy = np.empty((height, width))
    for i in range(height):
        for j in range(width):
            copy[i, j] = matrix[i, j]
    return copy


@kernel
def add(matrix: np.ndarray, factor: float, term: np.ndarray) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] += factor * term[i, j]


@kernel
def transposed(matrix: np.ndarray) -> np.ndarray:
    copy = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            copy[j, i] = matrix[i, j]
    return copy


@kernel
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.dot(left, right)


@kernel
def identity_plus(matrix: np.ndarray) -> np.ndarray:
    """In place."""
    for i in range(len(matrix)):
        matrix[i, i] += 1.0
    return matrix


@kernel
def whiten(covariance: np.ndarray, columns: np.ndarray) -> float:
    """Turn `columns` into L⁻¹ columns, where L Lᵀ = covariance, and return log |covariance|.

    `covariance` is used up.
    """
    log_determinant = 0.0
    for i in range(len(covariance)):
        pivot = covariance[i, i]
        for below in range(i + 1, len(covariance)):
            factor = covariance[i, below] / pivot
            if factor != 0.0:
                _subtract_row(covariance, below, factor, i)
                _subtract_row(columns, below, factor, i)
        _scale_row(columns, i, 1.0 / math.sqrt(pivot))
        log_determinant += math.log(pivot)
    return log_determinant


@kernel
def inverse(matrix: np.ndarray) -> np.ndarray:
    """In place, by Gauss-Jordan elimination with row pivots."""
    size = len(matrix)
    swaps = np.arange(size)
    for i in range(size):
        for below in range(i + 1, size):
            if abs(matrix[below, i]) > abs(matrix[swaps[i], i]):
                swaps[i] = below
        for j in range(size):
            matrix[i, j], matrix[swaps[i], j] = matrix[swaps[i], j], matrix[i, j]
        pivot, matrix[i, i] = matrix[i, i], 1.0
        _scale_row(matrix, i, 1.0 / pivot)
        pivot_row = matrix[i].copy()  # a copy can't overlap the rows, so their loops vectorise
        for other in range(size):
            factor = matrix[other, i]
            if other != i and factor != 0.0:
                matrix[other, i] = 0.0
                for j in range(size):
                    matrix[other, j] -= factor * pivot_row[j]
    for i in range(size - 1, -1, -1):
        for j in range(size):
            matrix[j, i], matrix[j, swaps[i]] = matrix[j, swaps[i]], matrix[j, i]
    return matrix


@inline
def _subtract_row(matrix: np.ndarray, target: int, factor: float, source: int) -> None:
    changed, subtracted = matrix[target], matrix[source]
    for j in range(len(changed)):
        changed[j] -= factor * subtracted[j]


@inline
def _scale_row(matrix: np.ndarray, row: int, factor: float) -> None:
    for j in range(matrix.shape[1]):
        matrix[row, j] *= factor
