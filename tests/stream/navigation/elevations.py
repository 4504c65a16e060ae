"""Elevation models for tests."""

import numpy as np
import tifffile


def write_dem(path, heights, epsg=32632, no_data=None):
    """Cells of 10 m, from a corner 200 m west of the zone's meridian and north of the equator."""
    keys = (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, epsg)
    tags = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 499_800, 200, 0))]
    tags += [(34735, "H", 12, keys)] + [(42113, "s", 0, no_data)] * bool(no_data)
    tifffile.imwrite(path, heights.astype(np.float32), extratags=tags)
    return path
