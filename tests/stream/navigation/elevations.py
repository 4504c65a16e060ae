"""Elevation models for tests."""

import numpy as np
import tifffile


def write_dem(path, heights, epsg=32632, no_data=None, corner=(499_800, 200), cell=10, datum=None):
    """By default it starts 200 m west of the zone's meridian and north of the equator."""
    keys = [1024, 0, 1, 2, 2048, 0, 1, epsg] if epsg < 5000 else [1024, 0, 1, 1, 3072, 0, 1, epsg]
    keys += [4096, 0, 1, datum] * bool(datum)
    tags = [(33550, "d", 3, (cell, cell, 0)), (33922, "d", 6, (0, 0, 0, *corner, 0))]
    tags += [(34735, "H", 4 + len(keys), (1, 1, 0, len(keys) // 4, *keys))]
    tags += [(42113, "s", 0, no_data)] * bool(no_data)
    tifffile.imwrite(path, heights.astype(np.float32), extratags=tags)
    return path
