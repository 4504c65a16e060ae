"""The whitening sweeps of Luettgen and Willsky (section 3.2), for any tree.

Both sweeps run in one depth-first walk, which meets the measurements in the paper's order and
keeps only the path from the root. For each node on that path it holds:

- `mean` and `error`: x̂ and P given all earlier measurements (eq. 21-22).
- `pull` and `information`: what the measurements so far in its own subtree say of it, with the
  prior taken out: P⁻¹(s|Y) x̂(s|Y) and P⁻¹(s|Y) − P⁻¹(s). In this form the merge of eq. 16-17 is a
  sum, and no P is inverted, so states may be singular.

Each column of `mean` and `pull` is one data set. They share their gaps, and so all covariances.
"""

from typing import Any

import numpy as np

from swathsift.kernels.fields.quadtree.matrices import (
    add_block,
    block,
    identity_plus,
    product,
    solve,
    transposed,
    whiten,
)
from swathsift.kernels.jit import kernel

# The columns of `sizes`. A's columns are all zero but for SPAN of them, from FIRST.
STATES, FIRST, SPAN, OUTPUTS = range(4)
# The planes of `matrices`: those columns of A, B Bᵀ, C and R, each padded with zeros.
TRANSITION, DRIVE, OUTPUT, NOISE = range(4)

Belief = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # mean, error, pull, information

_ZERO: Any = np.int64(0)  # given a literal, Numba would compile the callee once more


@kernel
def whiten_tree(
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
            if len(path) and size[SPAN]:
                parent, above = path[-1]
                pull, information = _predict_up(belief, size, matrix)
                add_block(above[2], size[FIRST], _ZERO, 1.0, pull)
                add_block(above[3], size[FIRST], size[FIRST], 1.0, information)
                if len(path) == depth or sizes[kinds[parent], OUTPUTS]:  # else it is not used again
                    _merge(above, size[FIRST], pull, information)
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
    states, first, span, sets = size[STATES], size[FIRST], size[SPAN], mean.shape[1]
    child_mean = np.zeros((states, sets))
    child_error = _corner(matrix[DRIVE], states, states)
    if span:
        a = _corner(matrix[TRANSITION], states, span)
        child_mean = product(a, _rows(mean, first, span))
        spread = product(a, block(error, first, span, first, span))
        _add(child_error, 1.0, product(spread, transposed(a)))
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
    _add(residual, -1.0, product(c, mean))
    variance = product(product(c, error), transposed(c))
    _add(variance, 1.0, r)
    log_determinant = whiten(variance, residual, count)
    for i in range(count):
        for j in range(sets):
            data[rows[i], j] = residual[i, j]

    weighted = c.copy()
    solve(r, weighted)
    _add(pull, 1.0, product(transposed(weighted), y))
    _add(information, 1.0, product(transposed(weighted), c))
    return log_determinant


@kernel
def _predict_up(
    belief: Belief, size: np.ndarray, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a subtree says of its parent (eq. 7-8): Gᵀh and GᵀJA, where G = (I + BBᵀJ)⁻¹A."""
    _, _, pull, information = belief
    a = _corner(matrix[TRANSITION], size[STATES], size[SPAN])
    drive = _corner(matrix[DRIVE], size[STATES], size[STATES])
    gain = a.copy()
    solve(identity_plus(product(drive, information)), gain)
    gain = transposed(gain)
    return product(gain, pull), product(gain, product(information, a))


@kernel
def _merge(belief: Belief, first: int, pull: np.ndarray, information: np.ndarray) -> None:
    """Bring a finished child's evidence into its parent's estimate (eq. 21-22)."""
    mean, error, _, _ = belief
    span = len(information)
    gain = _rows(error, first, span)
    own_error = block(error, first, span, first, span)
    solve(identity_plus(product(own_error, information)), gain)
    gain = transposed(gain)
    surprise = pull.copy()
    _add(surprise, -1.0, product(information, _rows(mean, first, span)))
    _add(mean, 1.0, product(gain, surprise))
    _add(error, -1.0, product(gain, product(information, _rows(error, first, span))))


@kernel
def _corner(matrix: np.ndarray, height: int, width: int) -> np.ndarray:
    return block(matrix, _ZERO, height, _ZERO, width)


@kernel
def _rows(matrix: np.ndarray, top: int, height: int) -> np.ndarray:
    return block(matrix, top, height, _ZERO, matrix.shape[1])


@kernel
def _add(matrix: np.ndarray, factor: float, term: np.ndarray) -> None:
    add_block(matrix, _ZERO, _ZERO, factor, term)
