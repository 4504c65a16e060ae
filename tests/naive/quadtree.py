"""Tree models and their approximations of a field, as dense covariances."""

import numpy as np
import scipy.linalg
import scipy.stats


def log_density(values, covariance):
    """Of a zero-mean Gaussian, with NaN marginalised out."""
    seen = np.isfinite(values)
    if not seen.any():
        return 0.0
    factor = np.linalg.cholesky(covariance[np.ix_(seen, seen)])
    white = scipy.linalg.solve_triangular(factor, values[seen], lower=True)
    return scipy.stats.norm.logpdf(white).sum() - np.log(factor.diagonal()).sum()


def tree_covariance(depths, nodes):
    """Eq. 1-2, with each state written as a map of all the driving noises."""
    ends = np.cumsum([node.b.shape[1] for node in nodes])
    states, outputs = {-1: np.zeros((0, ends[-1]))}, []
    for depth, node, end in zip(depths, nodes, ends, strict=True):
        states[depth] = node.a @ states[depth - 1]
        states[depth][:, end - node.b.shape[1] : end] += node.b
        outputs.append(node.c @ states[depth])
    stacked = np.vstack(outputs)
    return stacked @ stacked.T + scipy.linalg.block_diag(*(node.r for node in nodes))


def field_covariance(by_lag, side):
    lines, samples = np.indices((side, side)).reshape(2, -1)
    centre = len(by_lag) // 2
    return by_lag[centre + lines[:, None] - lines, centre + samples[:, None] - samples]


def haar_basis(length):
    """Rows from coarse to fine."""
    if length == 1:
        return np.ones((1, 1))
    coarse = np.kron(haar_basis(length // 2), [1, 1])
    return np.vstack([coarse, np.kron(np.eye(length // 2), [1, -1])])


def approximate_covariance(by_lag, side, order, border_only=False):
    """Appendix B.3, with Haar coefficients themselves as states, repeats and all."""
    field = field_covariance(by_lag, side)
    pixels = np.eye(side**2).reshape(side, side, -1)

    def border(square):
        basis = haar_basis(len(square))[: 2**order]
        return np.vstack([basis @ s for s in (square[0], square[-1], square[:, 0], square[:, -1])])

    def quadrants(square):
        return [part for half in np.split(square, 2) for part in np.split(half, 2, axis=1)]

    def descend(square, given):
        """The covariance of a square's pixels given `given`, their regression on it, and them."""
        is_leaf = len(square) == 4
        state = square.reshape(16, -1) if is_leaf else np.vstack([*map(border, quadrants(square))])
        cross = state @ field
        a = cross @ given.T @ np.linalg.pinv(given @ field @ given.T, 1e-12, hermitian=True)
        drive = cross @ state.T - a @ given @ cross.T
        if is_leaf:
            return drive, a, state.argmax(axis=1)
        parts = np.split(np.eye(len(state)), 4) if border_only else [np.eye(len(state))] * 4
        below = [descend(q, part @ state) for q, part in zip(quadrants(square), parts, strict=True)]
        inner, maps, places = zip(*below, strict=True)
        spread = np.vstack([m @ part for m, part in zip(maps, parts, strict=True)])
        covariance = scipy.linalg.block_diag(*inner) + spread @ drive @ spread.T
        return covariance, spread @ a, np.concatenate(places)

    covariance, _, places = descend(pixels, np.zeros((0, side**2)))
    return covariance[np.ix_(np.argsort(places), np.argsort(places))]
