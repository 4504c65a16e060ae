"""The class that lies under a place, in a georeferenced class map."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.formats.geo.rasters import read_labels
from swathsift.stream.formats.reading import naming
from swathsift.stream.navigation.projection import Projection
from swathsift.stream.records import Place


def classes_under(map_path: str | Path, places: Sequence[Place | None]) -> list[int | None]:
    """Each place's label; None for no place, for one off the map, and where the map has none."""
    raster = read_labels(Path(map_path))
    rows, (lines, samples) = raster.labels(), raster.size
    if raster.georeferencing is None:
        raise InputError(
            f"{map_path} doesn't say where it lies: classify georeferenced ENVI or GeoTIFF files."
        )
    with naming(raster.path):
        projection = Projection(raster.georeferencing.known_grid())
    wanted: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for index, place in enumerate(places):
        if place is not None:
            x, y = projection.to_pixel(place.latitude, place.longitude)
            if 0 <= x < samples and 0 <= y < lines:
                wanted[int(y)].append((index, int(x)))
    classes: list[int | None] = [None] * len(places)
    for line, row in enumerate(itertools.islice(rows, max(wanted, default=-1) + 1)):
        for index, sample in wanted.get(line, ()):
            classes[index] = int(row[sample]) or None
    return classes
