"""How the cost of a multiscale likelihood grows with the image."""

import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from swathsift.kernels.fields.quadtree.gmrf import Gmrf, neighbour_offsets
from swathsift.kernels.fields.quadtree.image_tree import ImageTree

SMALL, LARGE = 128, 1024

_FIELD = Gmrf(neighbour_offsets(4), np.array([0.25, 0.22]), 1.0)
_NOISE = 0.1


@dataclass(frozen=True)
class LikelihoodCost:
    """Processor microseconds a pixel, for one whole image, with every gain worked out afresh."""

    order: int
    small: float  # at 128 × 128
    large: float  # at 1024 × 1024
    ratio: float


def likelihood_cost(order: int = 2, rounds: int = 1) -> LikelihoodCost:
    """The best of `rounds`, each of some seconds. Building the tree is left out."""
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        _microseconds_a_pixel(8, order, rng)  # compiles
        small, large = np.inf, np.inf
        for _ in range(rounds):
            small = min(
                small, np.median([_microseconds_a_pixel(SMALL, order, rng) for _ in range(9)])
            )
            large = min(large, _microseconds_a_pixel(LARGE, order, rng))
    return LikelihoodCost(order, float(small), large, float(large / small))


def _microseconds_a_pixel(side: int, order: int, rng: np.random.Generator) -> float:
    tree = ImageTree(_FIELD.plane_covariance(), _NOISE, order, (side, side))
    image = _FIELD.draw((side, side), 1, rng)
    start = time.thread_time()
    tree.log_likelihoods(image)
    return 1e6 * (time.thread_time() - start) / side**2
