"""A quadtree model laid over images of one shape: their likelihoods, and synthesis."""

import math

import numpy as np

from swathsift.kernels.fields.quadtree.haar import LEAF, Step, scale_steps
from swathsift.kernels.fields.quadtree.tree import Node, Tree


class ImageTree:
    """A zero-mean field with `covariance` by lag, seen through white noise of variance `noise`.

    The root is the least square of side 2ⁿ that holds the image. Nodes wholly outside the image
    are left out, so the cost follows the count of pixels whatever the shape.
    """

    def __init__(
        self, covariance: np.ndarray, noise: float, order: int, shape: tuple[int, int]
    ) -> None:
        steps = scale_steps(covariance, _root_side(shape), order)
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
    """Run the model from coarse to fine (eq. 1)."""
    side = _root_side(shape)
    states = np.zeros((1, 1, 0))  # (rows, columns, state) for all nodes of one size
    for steps in scale_steps(covariance, side, order):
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
