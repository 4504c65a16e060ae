"""Survey areas: the polygons in a KML, KMZ or GeoJSON file."""

import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.reading import naming, reading
from swathsift.stream.formats.tables.text import decode_text, read_text

MAX_AREA_BYTES = 8 * 2**20
MAX_CORNERS = 100_000
_KIND = "a KML or GeoJSON area"

Polygon = list[np.ndarray]  # the outline, then its holes; each (corners, 2): longitude, latitude


def read_polygons(path: Path) -> list[Polygon]:
    """Every polygon in the file, in degrees on WGS 84. A file with none is refused."""
    with reading(path, _KIND):
        zipped = path.is_file() and zipfile.is_zipfile(path)
        text = (_unzipped(path) if zipped else read_text(path, MAX_AREA_BYTES, _KIND)).lstrip()
        with naming(path):
            if not text.startswith(("<", "{")):
                raise InputError("it is neither KML nor GeoJSON")
            found = _in_kml(text) if text.startswith("<") else _in_geojson(json.loads(text))
            polygons = [[_ring(corners) for corners in rings] for rings in found if rings]
            if not polygons:
                raise InputError("it holds no polygon (a path or a pin is not an area)")
            if sum(len(ring) for rings in polygons for ring in rings) > MAX_CORNERS:
                raise InputError(f"it has more than the limit of {MAX_CORNERS:,} corners")
    return polygons


def _unzipped(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if not names:
            raise InputError(f"{path} holds no KML file.")
        with archive.open(names[0]) as file:
            raw = file.read(MAX_AREA_BYTES + 1)
    if len(raw) > MAX_AREA_BYTES:
        raise InputError(f"{path} unpacks past the limit of {MAX_AREA_BYTES:,} bytes.")
    return decode_text(raw)


def _in_kml(text: str) -> Iterator[list[Any]]:
    # Entities need a DOCTYPE, so without one nothing can expand or be fetched. A description may
    # quote a web page's, which is why this looks only ahead of the first element.
    prolog = re.match(r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+", text, re.S)
    if "\0" in text or (prolog and text.startswith("<!", prolog.end())):
        raise InputError("KML with a DOCTYPE is not read")
    for polygon in ElementTree.fromstring(text).iterfind(".//{*}Polygon"):
        outline, holes = (
            polygon.findall(f"{{*}}{side}BoundaryIs//{{*}}coordinates")
            for side in ("outer", "inner")
        )
        yield [_kml_corners(ring.text or "") for ring in (outline and outline[:1] + holes)]


def _kml_corners(text: str) -> list[list[str]]:
    tight = ",".join(part.strip() for part in text.split(","))
    return [corner.split(",") for corner in tight.split()]


def _in_geojson(node: Any) -> Iterator[list[Any]]:
    match node:
        case {"type": "Polygon", "coordinates": list(rings)}:
            yield rings
        case {"type": "MultiPolygon", "coordinates": list(polygons)}:
            yield from polygons
        case {"features": list(parts)} | {"geometries": list(parts)}:
            for part in parts:
                yield from _in_geojson(part)
        case {"geometry": part}:
            yield from _in_geojson(part)


def _ring(corners: Any) -> np.ndarray:
    try:
        ring = np.array([(float(corner[0]), float(corner[1])) for corner in corners])
    except (TypeError, ValueError, LookupError):
        raise InputError("a polygon's corners must be pairs of numbers") from None
    if len(np.unique(ring, axis=0)) < 3:
        raise InputError("a polygon needs three corners")
    if not (np.abs(ring) <= (360, 90)).all():
        raise InputError("corners must be longitude, then latitude, in degrees on WGS 84")
    return ring
