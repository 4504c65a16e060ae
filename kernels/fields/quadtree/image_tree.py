"""Images under the quadtree approximation of a stationary field (Luettgen and Willsky, app. B.3).

A node stands for a square. Its state describes the four sides of each of its quadrants, each side
by its first 2^order Haar coefficients. These are kept as the means of 2^order equal runs, which
span the same space. A leaf's state is its 4 × 4 pixels. A step from parent to child is the field's
own conditional law of the one state given the other, so every state has its true covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.quadtree.tree import Node, Tree

LEAF = 4
QUADRANTS = ((0, 0), (0, 1), (1, 0), (1, 1))

_NOTHING = np.zeros((0, 4), int)


@dataclass(frozen=True, eq=False)
class Step:
    """state = a given + b w, with w white and of unit variance."""

    a: np.ndarray
    b: np.ndarray


class ImageTree:
    """A zero-mean field with `covariance` by lag, seen through white noise of variance `noise`.

    The root is the least square of side 2ⁿ that holds the image. Nodes wholly outside the image
    are left out, so the cost follows the count of pixels whatever the shape.
    """

    def __init__(
        self, covariance: np.ndarray, noise: float, order: int, shape: tuple[int, int]
    ) -> None:
        steps = _scale_steps(covariance, _root_side(shape), order)
        depths, rows, columns = _nodes(shape, len(steps))
        kinds = np.where(depths, 4 * depths - 3 + 2 * (rows % 2) + columns % 2, 0)
        self._tree = Tree(depths, kinds, _node_models(steps, noise))
        leaves = depths == len(steps) - 1
        down, across = np.indices((LEAF, LEAF)).reshape(2, -1)
        lines = (LEAF * rows[leaves, None] + down).ravel()
        samples = (LEAF * columns[leaves, None] + across).ravel()
        self._outside = (lines >= shape[0]) | (samples >= shape[1])
        self._pixels = np.where(self._outside, 0, lines * shape[1] + samples)

    def log_likelihoods(self, images: np.ndarray) -> np.ndarray:
        """One for each of (count, lines, samples) images. NaN in them is missing data."""
        flat = images.reshape(len(images), images.shape[1] * images.shape[2])
        data = flat.take(self._pixels, axis=1).astype(np.float64, copy=False)
        data[:, self._outside] = np.nan
        return self._tree.log_likelihoods(data)


def synthesize(
    covariance: np.ndarray, order: int, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """One zero-mean (lines, samples) image, by running the model from coarse to fine (eq. 1).

    `covariance` is by lag, with lag zero at its centre.
    """
    side = _root_side(shape)
    states = np.zeros((1, 1, 0))  # (rows, columns, state) for all nodes of one size
    for steps in _scale_steps(covariance, side, order):
        children = [
            states @ step.a.T + rng.standard_normal((*states.shape[:2], step.b.shape[1])) @ step.b.T
            for step in steps
        ]
        states = _tiled(np.stack(children, axis=2))[: -(-shape[0] // side), : -(-shape[1] // side)]
        side //= 2
    return _tiled(states[..., None])[: shape[0], : shape[1], 0]


def _tiled(parts: np.ndarray) -> np.ndarray:
    """(rows, columns, n², size) to (n rows, n columns, size)."""
    rows, columns, count, size = parts.shape
    n = math.isqrt(count)
    return parts.reshape(rows, columns, n, n, size).swapaxes(1, 2).reshape(n * rows, -1, size)


def _root_side(shape: tuple[int, int]) -> int:
    return max(LEAF, 1 << (max(shape) - 1).bit_length())


def _nodes(shape: tuple[int, int], levels: int) -> np.ndarray:
    """The depth, row and column of each node that touches the image, depth first."""
    found = []
    for depth in range(levels):
        side = LEAF << (levels - 1 - depth)
        places = np.indices((-(-shape[0] // side), -(-shape[1] // side))).reshape(2, -1)
        found.append(np.vstack([np.full(places.shape[1], depth), places]))
    nodes = np.hstack(found)
    rows, columns = nodes[1:] << (levels - 1 - nodes[0])  # of its first leaf
    morton = sum((2 * (rows >> bit & 1) + (columns >> bit & 1)) << 2 * bit for bit in range(levels))
    return nodes[:, np.argsort(morton, kind="stable")]


def _node_models(steps: list[list[Step]], noise: float) -> list[Node]:
    """The root, then one for each quadrant at each depth. Only leaves are measured."""
    models = []
    for level in steps:
        states = len(level[0].a)
        c = np.eye(states if level is steps[-1] else 0, states)
        models += [Node(step.a, step.b, c, noise * np.eye(len(c))) for step in level]
    return models


def _scale_steps(covariance: np.ndarray, side: int, order: int) -> list[list[Step]]:
    """The step of a root of `side`, then at each depth those of the four quadrants.

    `covariance` is by lag, with lag zero at its centre.
    """
    steps = [[_step(covariance, _NOTHING, _state(side, order), 0)]]
    while side > LEAF:
        parent, side = _state(side, order), side // 2
        children = (_moved(_state(side, order), side, place) for place in QUADRANTS)
        steps.append([_step(covariance, parent, child, len(parent) // 4) for child in children])
    return steps


def border_steps(covariance: np.ndarray, side: int, order: int) -> list[Step]:
    """One for each depth, where a child is given only its own quarter of its parent's state.

    That is cheaper, and rougher: one pixel of border does not cut off a field of longer reach.
    """
    steps = [_step(covariance, _NOTHING, _state(side, order), 0)]
    while side > LEAF:
        side //= 2
        border = _border(side, order)
        steps.append(_step(covariance, border, _state(side, order), len(border)))
    return steps


def _step(covariance: np.ndarray, given: np.ndarray, state: np.ndarray, fixed: int) -> Step:
    """A square's border is in both states, which leaves `fixed` directions no freedom."""
    joint, known = _box_covariance(covariance, np.vstack([given, state])), len(given)
    a = np.linalg.solve(joint[:known, :known], joint[:known, known:]).T
    variances, axes = np.linalg.eigh(joint[known:, known:] - a @ joint[:known, known:])
    return Step(a, axes[:, fixed:] * np.sqrt(variances[fixed:].clip(0)))


def _state(side: int, order: int) -> np.ndarray:
    """The boxes whose means are a state: rows of (top, bottom, left, right), ends excluded."""
    if side == LEAF:
        return np.array([(i, i + 1, j, j + 1) for i, j in np.ndindex(LEAF, LEAF)])
    half = side // 2
    return np.vstack([_moved(_border(half, order), half, place) for place in QUADRANTS])


def _moved(boxes: np.ndarray, side: int, place: tuple[int, int]) -> np.ndarray:
    return boxes + side * np.repeat(place, 2)


def _border(side: int, order: int) -> np.ndarray:
    run = max(1, side >> order)
    runs = [(start, start + run) for start in range(0, side, run)]
    edges = [(0, 1), (side - 1, side)]
    boxes = [box for edge in edges for along in runs for box in (edge + along, along + edge)]
    return np.unique(boxes, axis=0)  # runs of one pixel meet at the corners


def _box_covariance(covariance: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    centres = np.array(covariance.shape) // 2
    reaches = np.minimum(centres, boxes.max() - 1)
    near = covariance[*map(slice, centres - reaches, centres + reaches + 1)]
    down, down_pairs = _lag_weights(boxes[:, :2], reaches[0])
    across, across_pairs = _lag_weights(boxes[:, 2:], reaches[1])
    return (down @ near @ across.T)[down_pairs, across_pairs]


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
