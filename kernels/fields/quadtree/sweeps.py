"""The whitening sweeps of Luettgen and Willsky (section 3.2), for any tree.

Both sweeps run in one depth-first walk, which meets the measurements in the paper's order and
keeps only the path from the root. For each node on that path it holds:

- `mean` and `error`: x̂ and P given all earlier measurements (eq. 21-22).
- `pull` and `information`: what the measurements so far in its own subtree say of it, with the
  prior taken out: P⁻¹(s|Y) x̂(s|Y) and P⁻¹(s|Y) − P⁻¹(s). In this form the merge of eq. 16-17 is a
  sum, and no P is inverted, so states may be singular.

Each column of `mean` and `pull` is one data set. They share their gaps, and so all covariances.
"""

import numpy as np

from swathsift.kernels.fields.quadtree.matrices import (
    add,
    corner,
    identity_plus,
    inverse,
    product,
    transposed,
    whiten,
)
from swathsift.kernels.jit import kernel

STATES, INPUTS, OUTPUTS = range(3)  # the columns of `sizes`
# The planes of `matrices`: A, B Bᵀ, C and R, each padded with zeros.
TRANSITION, DRIVE, OUTPUT, NOISE = range(4)

Belief = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # mean, error, pull, information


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
    child_error = corner(matrix[DRIVE], states, states)
    if size[INPUTS]:
        a = corner(matrix[TRANSITION], states, size[INPUTS])
        child_mean = product(a, mean)
        add(child_error, 1.0, product(product(a, error), transposed(a)))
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
    add(residual, -1.0, product(c, mean))
    variance = product(product(c, error), transposed(c))
    add(variance, 1.0, r)
    log_determinant = whiten(variance, residual)
    for i in range(count):
        for j in range(sets):
            data[rows[i], j] = residual[i, j]

    weights = product(transposed(c), inverse(r))
    add(pull, 1.0, product(weights, y))
    add(information, 1.0, product(weights, c))
    return log_determinant


@kernel
def _predict_up(
    child: Belief, size: np.ndarray, matrix: np.ndarray, parent: Belief, merge: bool
) -> None:
    """Add a finished subtree's evidence to its parent's (eq. 7-8 and 16-17).

    The child's own noise dulls it by (I + J BBᵀ)⁻¹, which leaves evidence about A x(parent).
    """
    _, _, pull, information = child
    a = corner(matrix[TRANSITION], size[STATES], size[INPUTS])
    drive = corner(matrix[DRIVE], size[STATES], size[STATES])
    dulling = inverse(identity_plus(product(information, drive)))
    pull, information = product(dulling, pull), product(dulling, information)
    back = transposed(a)
    add(parent[2], 1.0, product(back, pull))
    add(parent[3], 1.0, product(back, product(information, a)))
    if merge:
        _merge(parent[0], parent[1], a, pull, information)


@kernel
def _merge(
    mean: np.ndarray, error: np.ndarray, a: np.ndarray, pull: np.ndarray, information: np.ndarray
) -> None:
    """Bring evidence about A x into the estimate of x (eq. 21-22). `pull` is used up."""
    cross = product(error, transposed(a))
    gain = product(cross, inverse(identity_plus(product(information, product(a, cross)))))
    add(pull, -1.0, product(information, product(a, mean)))
    add(mean, 1.0, product(gain, pull))
    add(error, -1.0, product(product(gain, information), transposed(cross)))
