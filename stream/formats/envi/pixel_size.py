"""A pixel's size on the ground, from a header that may not say where the ground is."""

import math
import re

from swathsift.stream.formats.envi.header import EnviHeader

_METRES = {"meters": 1.0, "metres": 1.0, "m": 1.0, "km": 1000.0, "feet": 0.3048}
_UNITS = re.compile(r"units[\s=]+(\w+)", re.I)


def read_pixel_metres(header: EnviHeader) -> float | None:
    """The side of a square with a pixel's area, by `pixel size` or else by `map info`."""
    if size := _metres(header, "pixel size", 0):
        return size
    projection = (header.items("map info") or [""])[0].lower()
    if projection.startswith(("geographic", "pixel")):
        return None
    size = _metres(header, "map info", 5)
    # Writers fill in an arbitrary grid of 1 × 1 where they know nothing.
    return None if projection.startswith("arbitrary") and size == 1 else size


def _metres(header: EnviHeader, key: str, first: int) -> float | None:
    units = _UNITS.search(header.entries.get(key, ""))
    try:
        width, height = map(float, header.items(key)[first : first + 2])
        size = math.sqrt(abs(width * height)) * _METRES[units[1].lower() if units else "m"]
    except (KeyError, ValueError):
        return None
    return size if 0 < size < math.inf else None
