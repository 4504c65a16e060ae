import json
import zipfile

import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.formats.geo.areas import read_polygons

RINGS = [[[8, 47], [9, 47], [9, 48], [8, 47]], [[8.7, 47.1], [8.9, 47.1], [8.9, 47.3]]]
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Folder><Placemark>
<description><![CDATA[<!DOCTYPE html>Zürich]]></description><MultiGeometry><Polygon>
<outerBoundaryIs><LinearRing><coordinates>
  8,47,0 9, 47,0
  9,48,0 8,47,0 </coordinates></LinearRing></outerBoundaryIs>
<innerBoundaryIs><LinearRing><coordinates>8.7,47.1 8.9,47.1 8.9,47.3</coordinates></LinearRing>
</innerBoundaryIs></Polygon></MultiGeometry></Placemark></Folder></kml>"""
SHAPES = [{"type": "MultiPolygon", "coordinates": [RINGS]}, {"type": "Point"}, None]
GEOJSON = json.dumps({"features": [{"geometry": shape} for shape in SHAPES]})


def rings_in(path):
    return [[ring.tolist() for ring in polygon] for polygon in read_polygons(path)]


@pytest.mark.parametrize("text", [KML, GEOJSON], ids=["kml", "geojson"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_outline_and_its_hole(tmp_path, text, encoding):
    (path := tmp_path / "area").write_text(text, encoding)
    assert rings_in(path) == [RINGS]


def test_kmz(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "area.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    assert rings_in(path) == [RINGS]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<?xml version="1.0"?><!-- a --><!DOCTYPE k [<!ENTITY a "b">]><k>&a;</k>', "DOCTYPE"),
        (KML[:200], "can't be read"),
        (KML.replace("Polygon", "LineString"), "no polygon"),
        (GEOJSON.replace("48", "5200000"), "longitude, then latitude"),
        (GEOJSON.replace("48", '"x"'), "pairs of numbers"),
        (GEOJSON.replace("48", "47"), "three corners"),
        ("8,47", "neither"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_no_area_is_refused(tmp_path, text, cause):
    (path := tmp_path / "area").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_polygons(path)
