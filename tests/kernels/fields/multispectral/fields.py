"""Small valid fields."""

import numpy as np

from swathsift.kernels.fields.multispectral.field import Field, NeighbourSets, mirrored

HALF = np.array([(0, 1), (1, 0), (1, -1)])


def random_field(kind, bands, seed, strength=0.9):
    """With uneven neighbour sets. Each band's weights sum to under 1, which makes it valid."""
    rng = np.random.default_rng(seed)
    sets = NeighbourSets.alike(kind, HALF, bands)
    theta = rng.normal(size=sets.used.shape) * sets.used * (rng.random(sets.used.shape) < 0.7)
    if kind == "mmrf":
        theta += mirrored(theta, sets.offsets)
    theta *= strength / max(np.abs(theta).sum(axis=(0, 2)).max(), 1)
    return Field(kind, sets.offsets, theta, np.ones(bands)).scaled(rng.uniform(0.5, 3, bands))


def four_neighbour_field(kind, weight):
    offsets = NeighbourSets.alike(kind, HALF[:2], 1).offsets
    return Field(kind, offsets, np.array([0, *[weight] * 4]).reshape(5, 1, 1), np.ones(1))
