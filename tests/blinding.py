"""The ways in which a camera goes blind."""

import numpy as np

KINDS = {
    "frozen": "frozen",
    "cycling": "frozen",
    "capped": "dark",
    "patterned": "dark",
    "zero": "blank",
    "saturated": "saturated",
    "clipped at 12 bits": "blank",
}


def blinded(cube, way, first, end, seed=0):
    """A copy of a uint16 (lines, samples, bands) cube, blind from line `first` up to `end`."""
    rng, cube = np.random.default_rng(seed), cube.copy()
    shape = cube[first:end].shape
    cube[first:end] = {
        "frozen": lambda: cube[first - 1],
        "cycling": lambda: cube[first - 4 + np.arange(end - first) % 4],
        "capped": lambda: rng.normal(100, 3, shape),
        "patterned": lambda: rng.normal(100, 3, shape) + rng.normal(0, 8, (shape[1], 1)),
        "zero": lambda: 0,
        "saturated": lambda: 65535,
        "clipped at 12 bits": lambda: 4095,
    }[way]()
    return cube
