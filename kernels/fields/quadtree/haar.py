"""The multiscale approximation of a stationary field (Luettgen and Willsky, appendix B.3).

A node stands for a square. Its state describes the four sides of each of its quadrants, each side
by its first 2^order Haar coefficients. These are kept as the means of 2^order equal runs, which
span the same space. A leaf's state is its 4 × 4 pixels. A node depends on its parent only through
its own border, so all nodes of one size share their dynamics.
"""

from dataclasses import dataclass

import numpy as np

LEAF = 4
QUADRANTS = ((0, 0), (0, 1), (1, 0), (1, 1))


@dataclass(frozen=True, eq=False)
class Step:
    """state = a border + b w, where `border` is this square's quarter of its parent's state."""

    a: np.ndarray
    b: np.ndarray


def scale_steps(covariance: np.ndarray, side: int, order: int) -> list[Step]:
    """From a root of `side` down to the leaves. `covariance` is by lag, zero at its centre."""
    steps: list[Step] = []
    while side >= LEAF:
        border = _border(side, order) if steps else np.zeros((0, 4), int)
        joint = _box_covariance(covariance, np.vstack([border, _state(side, order)]))
        known = len(border)
        a = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
        variances, axes = np.linalg.eigh(joint[known:, known:] - a @ joint[:known, known:])
        # The border is a function of the state, which leaves that many directions no freedom.
        steps.append(Step(a, axes[:, known:] * np.sqrt(variances[known:].clip(0))))
        side //= 2
    return steps


def _state(side: int, order: int) -> np.ndarray:
    """The boxes whose means are a node's state: rows of (top, bottom, left, right), ends excluded."""
    if side == LEAF:
        return np.array([(i, i + 1, j, j + 1) for i, j in np.ndindex(LEAF, LEAF)])
    half = side // 2
    return np.vstack([_border(half, order) + half * np.array([i, i, j, j]) for i, j in QUADRANTS])


def _border(side: int, order: int) -> np.ndarray:
    run = max(1, side >> order)
    runs = [(start, start + run) for start in range(0, side, run)]
    edges = [(0, 1), (side - 1, side)]
    boxes = [box for edge in edges for along in runs for box in (edge + along, along + edge)]
    return np.unique(boxes, axis=0)  # runs of one pixel meet at the corners


def _box_covariance(covariance: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    down, down_pairs = _lag_weights(boxes[:, :2], covariance.shape[0] // 2)
    across, across_pairs = _lag_weights(boxes[:, 2:], covariance.shape[1] // 2)
    return (down @ covariance @ across.T)[down_pairs, across_pairs]


def _lag_weights(spans: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """For each distinct pair of spans, the share of its pairs of points at each lag.

    Also gives the row of that table for every pair of `spans`.
    """
    distinct, index = np.unique(spans, axis=0, return_inverse=True)
    start, end = distinct.T[:, :, None, None]
    other_start, other_end = distinct.T[:, None, :, None]
    lags = np.arange(-reach, reach + 1)
    overlap = np.minimum(end + lags, other_end) - np.maximum(start + lags, other_start)
    weights = overlap.clip(0) / ((end - start) * (other_end - other_start))
    index = index.ravel()
    return weights.reshape(-1, len(lags)), index[:, None] * len(distinct) + index
