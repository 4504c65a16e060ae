"""A small labelled stack on disk, in each format that users keep one in."""

import numpy as np
import tifffile

from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.records import Camera

LABELS = (3, 40, 700)
CORNER = 465180.0, 5080260.0  # UTM zone 33 north, with pixels of 10 m
MAP_INFO = ["UTM", 1, 1, *CORNER, 10, 10, 33, "North", "WGS-84"]


def ground(dates=3, bands=5, seed=0):
    """Three stripes of 30 lines × 12 samples, far enough apart for every pixel to be right."""
    random = np.random.default_rng(seed)
    classes = np.tile(np.arange(36) // 12, (30, 1))
    means = 100 + 12 * np.arange(3)[:, None, None] + random.normal(0, 5, (3, dates, bands))
    stack = means[classes] + random.standard_normal((30, 36, dates, bands))
    return stack.transpose(2, 0, 1, 3).astype(np.float32, order="C"), np.array(LABELS)[classes]


def saved(path, values):
    np.save(path, values)
    return path


def save_geotiff(path, values, corner=CORNER, no_data=None, code=32633, **options):
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, code)
    tags = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, *corner, 0))]
    tags += [(34735, "H", 16, keys), *[(42113, "s", 0, str(no_data))] * (no_data is not None)]
    layout = {"photometric": "minisblack", "planarconfig": "contig" if values.ndim == 3 else None}
    tifffile.imwrite(path, values, extratags=tags, **layout | options)
    return path


def save_envi(path, values, map_info=MAP_INFO, **camera):
    details = Camera(*values.shape[1:], values.dtype, **camera)
    write_envi(path, values.transpose(0, 2, 1), details, {"map info": map_info})
    return path


def save_dates(folder, stack, suffix, **options):
    save = save_geotiff if suffix == ".tif" else save_envi
    return [save(folder / f"date{n}{suffix}", date, **options) for n, date in enumerate(stack)]
