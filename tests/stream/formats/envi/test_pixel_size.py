import pytest

from swathsift.stream.formats.envi.header import parse_header
from swathsift.stream.formats.envi.pixel_size import read_pixel_metres


@pytest.mark.parametrize(
    ("entry", "metres"),
    [
        ("pixel size = {0.5, 2, units=Meters}", 1),
        ("pixel size = {3, 3}", 3),
        ("pixel size = {10, 10, units=Feet}", 3.048),
        ("pixel size = {1, 1, units=Degrees}", None),
        ("pixel size = {0, 0}", None),
        ("pixel size = {nan, 1}", None),
        ("pixel size = {3}", None),
        ("map info = {Transverse Mercator, 1, 1, 411999, 142701, 3, 3, Ordnance Survey}", 3),
        ("map info = {Arbitrary, 1, 1, 0, 0, 0.2, 0.2, 0, units  meters}", 0.2),
        ("map info = {Arbitrary, 1, 1, 0, 0, 1, 1, 0, North}", None),
        ("map info = {Geographic Lat/Lon, 1, 1, -98.6, 49.9, 0.0001, 0.0001, Tokyo}", None),
        ("description = {none}", None),
    ],
)
def test_a_headers_pixel_size(entry, metres):
    assert read_pixel_metres(parse_header(f"ENVI\n{entry}\n")) == pytest.approx(metres)
