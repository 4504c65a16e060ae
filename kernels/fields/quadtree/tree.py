"""Gaussian models on trees, and their exact likelihood (Luettgen and Willsky, sections 2 and 3).

Both whitening sweeps (section 3.2) run in one depth-first walk, which meets the measurements in the
paper's order and keeps only the path from the root. For each node on that path it holds:

- `mean` and `error`: x̂ and P given all earlier measurements (eq. 21-22).
- `pull` and `information`: what the measurements so far in its own subtree say of it, with the
  prior taken out: P⁻¹(s|Y) x̂(s|Y) and P⁻¹(s|Y) − P⁻¹(s). In this form the merge of eq. 16-17 is a
  sum, and no P is inverted, so states may be singular.

Each column of `mean` and `pull` is one data set. They share their gaps, and so all covariances.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.jit import inline, kernel

_SETS_AT_ONCE = 192  # enough to spread the cost of the gains, and few enough to stay in cache

STATES, INPUTS, OUTPUTS = range(3)  # the columns of `sizes`
# The planes of `matrices`: A, B Bᵀ, C and R, each padded with zeros.
TRANSITION, DRIVE, OUTPUT, NOISE = range(4)

Belief = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # mean, error, pull, information


@dataclass(frozen=True, eq=False)
class Node:
    """x(s) = a x(parent) + b w and y(s) = c x(s) + v, with w ~ N(0, I) and v ~ N(0, r) (eq. 1-2).

    The root's `a` has no columns, and the `c` of a node that is not measured has no rows.
    `r` must be positive definite.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    r: np.ndarray


class Tree:
    """Nodes are listed depth first, each before its children: node i is `models[kinds[i]]`.

    A data set holds the nodes' measurements end to end, in that order, with NaN where missing.
    """

    def __init__(self, depths: np.ndarray, kinds: np.ndarray, models: Sequence[Node]) -> None:
        self._depths, self._kinds = np.array(depths, np.int64), np.array(kinds, np.int64)
        self._sizes, self._matrices = _packed(models)
        _check_structure(self._depths, self._kinds, models)
        outputs = self._sizes[self._kinds, OUTPUTS]
        self._first_rows = np.cumsum(outputs) - outputs
        self.measurements = int(outputs.sum())

    def whiten(self, data: np.ndarray) -> tuple[np.ndarray, float]:
        """Residuals of unit variance (0 where missing), and the data covariance's log determinant.

        `data` is (sets, measurements). A measurement that one set lacks is left out of all.
        """
        if data.shape[1] != self.measurements:
            raise ValueError(f"the tree has {self.measurements} measurements, not {data.shape[1]}")
        present = np.isfinite(data).all(axis=0)
        columns = np.array(data.T, np.float64, order="C")
        columns[~present] = 0
        layout = (self._depths, self._kinds, self._first_rows, self._sizes, self._matrices)
        log_determinant = _whiten_tree(*layout, present, columns)
        return columns.T, log_determinant

    def log_likelihoods(self, data: np.ndarray) -> np.ndarray:
        """Eq. 11 for each row of `data`. Rows with the same gaps share the costly half."""
        present = np.isfinite(data)
        alike: dict[bytes, list[int]] = {}
        for index, gaps in enumerate(np.packbits(present, axis=1)):
            alike.setdefault(gaps.tobytes(), []).append(index)
        deviances = present.sum(axis=1) * math.log(2 * math.pi)
        for indices in alike.values():
            for start in range(0, len(indices), _SETS_AT_ONCE):
                some = indices[start : start + _SETS_AT_ONCE]
                residuals, log_determinant = self.whiten(data[some])
                deviances[some] += log_determinant + np.einsum("ij,ij->i", residuals, residuals)
        return -deviances / 2


def _packed(models: Sequence[Node]) -> tuple[np.ndarray, np.ndarray]:
    side = max(max(*model.a.shape, len(model.c)) for model in models)
    sizes = np.zeros((len(models), 3), np.int64)
    matrices = np.zeros((len(models), 4, side, side))
    for model, size, planes in zip(models, sizes, matrices, strict=True):
        size[:] = *model.a.shape, len(model.c)
        parts = (model.a, model.b @ model.b.T, model.c, model.r)
        for plane, part in zip(planes, parts, strict=True):
            plane[: part.shape[0], : part.shape[1]] = part
    return sizes, matrices


def _check_structure(depths: np.ndarray, kinds: np.ndarray, models: Sequence[Node]) -> None:
    """The kernel checks no bounds."""
    if depths[0] != 0 or np.any(depths[1:] < 1) or np.any(np.diff(depths) > 1):
        raise ValueError("nodes must be listed depth first, from one root")
    states, inputs = np.array([model.a.shape for model in models])[kinds].T
    parent_states = np.zeros_like(states)
    for depth in range(1, depths.max() + 1):
        above, level = np.flatnonzero(depths == depth - 1), np.flatnonzero(depths == depth)
        parent_states[level] = states[above[np.searchsorted(above, level) - 1]]
    if np.any(inputs != parent_states):
        raise ValueError("each node's `a` must have a column for each state of its parent")


@kernel
def _whiten_tree(
    depths: np.ndarray,
    kinds: np.ndarray,
    first_rows: np.ndarray,
    sizes: np.ndarray,
    matrices: np.ndarray,
    present: np.ndarray,
    data: np.ndarray,
) -> float:
    """Turn the `present` rows of `data` into residuals of unit variance; return Σ log |Λ_ν|."""
    nothing = np.zeros((0, data.shape[1]))
    path = [(0, _predict_down(nothing, nothing, sizes[kinds[0]], matrices[kinds[0]]))]
    log_determinant = 0.0
    for following in range(1, len(depths) + 1):
        depth = depths[following] if following < len(depths) else 0
        while len(path) > depth:
            node, belief = path.pop()
            size, matrix = sizes[kinds[node]], matrices[kinds[node]]
            rows = first_rows[node] + np.flatnonzero(present[first_rows[node] :][: size[OUTPUTS]])
            if len(rows):
                log_determinant += _measure(belief, size, matrix, rows, first_rows[node], data)
            if len(path):
                parent, above = path[-1]
                # After its last child, only a measurement needs the parent's estimate.
                needed = len(path) == depth or sizes[kinds[parent], OUTPUTS] > 0
                _predict_up(belief, size, matrix, above, needed)
        if depth:
            mean, error, _, _ = path[-1][1]
            kind = kinds[following]
            path.append((following, _predict_down(mean, error, sizes[kind], matrices[kind])))
    return log_determinant


@kernel
def _predict_down(
    mean: np.ndarray, error: np.ndarray, size: np.ndarray, matrix: np.ndarray
) -> Belief:
    """A child's estimate from its parent's (eq. 19-20)."""
    states, sets = size[STATES], mean.shape[1]
    child_mean = np.zeros((states, sets))
    child_error = _corner(matrix[DRIVE], states, states)
    if size[INPUTS]:
        a = _corner(matrix[TRANSITION], states, size[INPUTS])
        child_mean = _product(a, mean)
        _add(child_error, 1.0, _product(_product(a, error), _transposed(a)))
    return child_mean, child_error, np.zeros((states, sets)), np.zeros((states, states))


@kernel
def _measure(
    belief: Belief,
    size: np.ndarray,
    matrix: np.ndarray,
    rows: np.ndarray,
    first_row: int,
    data: np.ndarray,
) -> float:
    """Whiten a node's measurement (eq. 12-13), and add it to the subtree's evidence (eq. 4-5)."""
    mean, error, pull, information = belief
    count, states, sets = len(rows), size[STATES], data.shape[1]
    c, r, y = np.empty((count, states)), np.empty((count, count)), np.empty((count, sets))
    for i in range(count):
        for j in range(states):
            c[i, j] = matrix[OUTPUT, rows[i] - first_row, j]
        for j in range(count):
            r[i, j] = matrix[NOISE, rows[i] - first_row, rows[j] - first_row]
        for j in range(sets):
            y[i, j] = data[rows[i], j]

    residual = y.copy()
    _add(residual, -1.0, _product(c, mean))
    variance = _product(_product(c, error), _transposed(c))
    _add(variance, 1.0, r)
    log_determinant = _whiten(variance, residual)
    for i in range(count):
        for j in range(sets):
            data[rows[i], j] = residual[i, j]

    weights = _product(_transposed(c), _inverse(r))
    _add(pull, 1.0, _product(weights, y))
    _add(information, 1.0, _product(weights, c))
    return log_determinant


@kernel
def _predict_up(
    child: Belief, size: np.ndarray, matrix: np.ndarray, parent: Belief, merge: bool
) -> None:
    """Add a finished subtree's evidence to its parent's (eq. 7-8 and 16-17).

    The child's own noise dulls it by (I + J BBᵀ)⁻¹, which leaves evidence about A x(parent).
    """
    _, _, pull, information = child
    a = _corner(matrix[TRANSITION], size[STATES], size[INPUTS])
    drive = _corner(matrix[DRIVE], size[STATES], size[STATES])
    dulling = _inverse(_identity_plus(_product(information, drive)))
    pull, information = _product(dulling, pull), _product(dulling, information)
    back = _transposed(a)
    _add(parent[2], 1.0, _product(back, pull))
    _add(parent[3], 1.0, _product(back, _product(information, a)))
    if merge:
        _merge(parent[0], parent[1], a, pull, information)


@kernel
def _merge(
    mean: np.ndarray, error: np.ndarray, a: np.ndarray, pull: np.ndarray, information: np.ndarray
) -> None:
    """Bring evidence about A x into the estimate of x (eq. 21-22). `pull` is used up."""
    cross = _product(error, _transposed(a))
    gain = _product(cross, _inverse(_identity_plus(_product(information, _product(a, cross)))))
    _add(pull, -1.0, _product(information, _product(a, mean)))
    _add(mean, 1.0, _product(gain, pull))
    _add(error, -1.0, _product(_product(gain, information), _transposed(cross)))


# Small C-ordered float64 matrices, by loops: Numba's slice assignment and `np.linalg` take many
# seconds to compile.


@kernel
def _corner(matrix: np.ndarray, height: int, width: int) -> np.ndarray:
    copy = np.empty((height, width))
    for i in range(height):
        for j in range(width):
            copy[i, j] = matrix[i, j]
    return copy


@kernel
def _add(matrix: np.ndarray, factor: float, term: np.ndarray) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] += factor * term[i, j]


@kernel
def _transposed(matrix: np.ndarray) -> np.ndarray:
    copy = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            copy[j, i] = matrix[i, j]
    return copy


@kernel
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.dot(left, right)


@kernel
def _identity_plus(matrix: np.ndarray) -> np.ndarray:
    """In place."""
    for i in range(len(matrix)):
        matrix[i, i] += 1.0
    return matrix


@kernel
def _whiten(covariance: np.ndarray, columns: np.ndarray) -> float:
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
def _inverse(matrix: np.ndarray) -> np.ndarray:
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
