"""The height of sea level above the WGS 84 ellipsoid, from a grid that ships with the package.

`egm96.npz` holds every second node of the 15' grid of EGM96, which NASA and the NGA published
and is in the public domain. Its decimetres run from the south pole and from 180° west.
"""

import functools
from importlib.resources import files

import numpy as np

GEOID_ERROR_M = 4.0  # the most that this grid differs from the full one
_NODES_PER_DEGREE = 2


@functools.cache
def load_geoid() -> np.ndarray:
    """The grid, which is read once."""
    with (files(__package__) / "egm96.npz").open("rb") as file, np.load(file) as arrays:
        grid: np.ndarray = arrays["decimetres"]
    return grid


def geoid_height(latitude: float, longitude: float) -> float:
    """The metres to add to a height above sea level to get the height above the ellipsoid."""
    grid = load_geoid()
    y, x = (latitude + 90) * _NODES_PER_DEGREE, (longitude + 180) % 360 * _NODES_PER_DEGREE
    row, column, node = min(int(y), len(grid) - 2), min(int(x), grid.shape[1] - 2), grid.item
    y, x = y - row, x - column
    south = node(row, column) * (1 - x) + node(row, column + 1) * x
    north = node(row + 1, column) * (1 - x) + node(row + 1, column + 1) * x
    return float(south * (1 - y) + north * y) / 10
