"""The GMRF detector and its estimators, straight from Schweizer and Moura's equations.

Blocks are (n, lines, samples, bands).
"""

import numpy as np
import scipy.optimize


def regressor_matrices(shape):
    """T1, T2 and T3 of eq. 11, for a block flattened in C order."""
    eyes = [np.eye(n) for n in shape]
    v, h, s = (np.eye(n, k=1) + np.eye(n, k=-1) for n in shape)
    factors = (eyes[0], h, eyes[2]), (v, eyes[1], eyes[2]), (eyes[0], eyes[1], s)
    return np.array([np.kron(np.kron(a, b), c) for a, b, c in factors])


def potential(shape, betas):
    return np.eye(np.prod(shape)) - np.tensordot(betas, regressor_matrices(shape), 1)


def pair_sums(x):
    """S, χh, χv and χs (eq. 20-23)."""
    pairs = x * x, x[:, :, 1:] * x[:, :, :-1], x[:, 1:] * x[:, :-1], x[..., 1:] * x[..., :-1]
    return np.array([pair.sum() for pair in pairs])


def aml(blocks):
    """Eq. 44-46: the ratios of eq. 41-43, scaled to the edge of the valid region."""
    lengths = np.array(blocks.shape)[[2, 1, 3]]
    ratios = pair_sums(blocks)[1:] * lengths / np.maximum(lengths - 1, 1)
    reach = np.abs(ratios) @ np.cos(np.pi / (lengths + 1))
    return 0.49 * ratios / reach if reach else np.zeros(3)


def ls(blocks):
    """Eq. 31, with G built in full."""
    x = blocks.reshape(len(blocks), -1)
    g = (regressor_matrices(blocks.shape[1:]) @ x.T).transpose(2, 1, 0).reshape(-1, 3)
    return np.linalg.pinv(g.T @ g) @ (g.T @ x.ravel())


def ml(blocks):
    """Eq. 17 with σ² from eq. 26, minimised by a search that knows nothing of its form."""
    sums = pair_sums(blocks)
    v, h, s = np.meshgrid(
        *(np.cos(np.arange(1, n + 1) * np.pi / (n + 1)) for n in blocks.shape[1:]), indexing="ij"
    )

    def cost(betas):
        eigenvalues = 1 - 2 * (betas[0] * h + betas[1] * v + betas[2] * s)
        if eigenvalues.min() <= 1e-12 or np.abs(betas).max() > 1:
            return 1e9
        return np.log(1 - 2 * betas @ sums[1:] / sums[0]) - np.log(eigenvalues).mean()

    betas = aml(blocks)
    for _ in range(2):
        options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 3000}
        betas = scipy.optimize.minimize(cost, betas, method="Nelder-Mead", options=options).x
    return betas


def score_window(window, target_window=3, markov_window=3, guard=0, estimator="aml"):
    """The coefficients, σ² and score of one (side, side, bands) window."""
    count, size = len(window) // markov_window, markov_window
    blocks = window.reshape(count, size, count, size, -1).swapaxes(1, 2)
    offset = np.abs(np.arange(count) - count // 2)
    ring = np.maximum.outer(offset, offset) - target_window // size // 2
    clutter, target = blocks[ring > guard], blocks[ring <= 0]
    mean = clutter.mean(axis=(0, 1, 2))
    betas = {"aml": aml, "ls": ls, "ml": ml}[estimator](clutter - mean)
    weights = np.array([1, *(-2 * betas)])
    variance = weights @ pair_sums(clutter - mean) / clutter.size
    return betas, variance, weights @ pair_sums(target - mean) / (target.size * variance)


def windows_at(cube, pixels, window=15):
    half = window // 2
    lines, samples = (np.pad(np.arange(n), half, mode="reflect") for n in cube.shape[:2])
    for line, sample in pixels:
        area = np.ix_(lines[line : line + window], samples[sample : sample + window])
        yield cube[area].astype(float)


def scores_at(cube, pixels, window=15, **options):
    """Scores of (line, sample) pixels. Only least squares can make eq. 51 negative."""
    scores = [score_window(area, **options)[2] for area in windows_at(cube, pixels, window)]
    return np.abs(scores)


def scores(cube, **options):
    return scores_at(cube, np.ndindex(cube.shape[:2]), **options).reshape(cube.shape[:2])
