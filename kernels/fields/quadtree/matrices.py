"""Small dense matrices inside kernels, always C-ordered float64.

Written as loops: Numba's slice assignment and `np.linalg` take many seconds to compile.
"""

import math

import numpy as np

from swathsift.kernels.jit import kernel


@kernel
def block(matrix: np.ndarray, top: int, height: int, left: int, width: int) -> np.ndarray:
    copy = np.empty((height, width))
    for i in range(height):
        source, target = matrix[top + i, left:], copy[i]
        for j in range(width):
            target[j] = source[j]
    return copy


@kernel
def add_block(matrix: np.ndarray, top: int, left: int, factor: float, term: np.ndarray) -> None:
    """Add `factor` × `term` to the block whose corner is at (top, left)."""
    for i in range(term.shape[0]):
        source, target = term[i], matrix[top + i, left:]
        for j in range(len(source)):
            target[j] += factor * source[j]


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
def whiten(covariance: np.ndarray, columns: np.ndarray, count: int) -> float:
    """Turn `columns` into L⁻¹ columns, where L Lᵀ = covariance, and return log |covariance|.

    That is for the first `count` rows. What they explain is taken from any further rows, of both
    matrices, which leaves the Schur complement in the last corner of `covariance`.
    """
    log_determinant = 0.0
    for i in range(count):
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
def _subtract_row(matrix: np.ndarray, target: int, factor: float, source: int) -> None:
    changed, subtracted = matrix[target], matrix[source]
    for j in range(len(changed)):
        changed[j] -= factor * subtracted[j]


@kernel
def _scale_row(matrix: np.ndarray, row: int, factor: float) -> None:
    for j in range(matrix.shape[1]):
        matrix[row, j] *= factor


@kernel
def solve(matrix: np.ndarray, columns: np.ndarray) -> None:
    """Turn `columns` into matrix⁻¹ columns, by pivoted elimination. `matrix` is used up."""
    for i in range(len(matrix)):
        largest = i
        for below in range(i + 1, len(matrix)):
            if abs(matrix[below, i]) > abs(matrix[largest, i]):
                largest = below
        if largest != i:  # adding the row, with the sign that can't cancel, serves as a swap
            sign = -math.copysign(1.0, matrix[largest, i]) * math.copysign(1.0, matrix[i, i])
            _subtract_row(matrix, i, sign, largest)
            _subtract_row(columns, i, sign, largest)
        scale = 1.0 / matrix[i, i]
        _scale_row(matrix, i, scale)
        _scale_row(columns, i, scale)
        for other in range(len(matrix)):
            factor = matrix[other, i]
            if other != i and factor != 0.0:
                _subtract_row(matrix, other, factor, i)
                _subtract_row(columns, other, factor, i)
