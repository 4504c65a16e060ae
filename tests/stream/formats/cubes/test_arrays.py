"""What is particular to .npy, TIFF and NetCDF; test_readers.py has what all formats share."""

import os

import numpy as np
import pytest
import tifffile

from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import read_flight
from tests.stream.formats.samples import random_cube, read_cube, save_netcdf, save_tiff


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["i1", "f2", ">i4", ">f8"])
def test_npy_keeps_its_type(tmp_path, dtype, order):
    cube = random_cube(dtype=dtype)
    np.save(tmp_path / "a.npy", np.asarray(cube, order=order))
    values = read_cube(tmp_path / "a.npy")
    np.testing.assert_array_equal(values, cube.astype(dtype.lstrip(">")), strict=True)


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.zeros((4, 4)), r"shaped \(lines, samples, bands\), not \(4, 4\)"),
        (np.zeros((0, 4, 4)), "no whole line"),
        (np.zeros((2, 2, 2), complex), "integers or floats"),
        (np.full((2, 2, 2), None), "integers or floats"),
    ],
)
def test_npy_that_is_no_flight_is_refused(tmp_path, array, reason):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=reason):
        read_flight(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("options", "whole"), [({}, 10), ({"rowsperstrip": 4, "compression": "zlib"}, 8)]
)
def test_a_cut_off_tiff_gives_its_whole_lines(tmp_path, options, whole):
    path, cube = tmp_path / "a.tif", random_cube()
    save_tiff(path, cube, "contig", **options)
    os.truncate(path, path.stat().st_size - 3)
    flight = read_flight(path)
    np.testing.assert_array_equal(read_cube(flight), cube[:whole])
    assert f"{whole} whole lines of 11" in flight.notes[0]


def test_a_tiff_that_lost_pages_is_not_taken_for_one_with_fewer_bands(tmp_path):
    path = tmp_path / "a.tif"
    save_tiff(path, random_cube(), "pages")
    with tifffile.TiffFile(path) as file:
        fourth = file.pages[3].offset
    os.truncate(path, fourth)
    with pytest.raises(InputError, match="pages are missing"):
        read_flight(path)


def test_tiff_overviews_are_skipped_and_unlike_pages_refused(tmp_path):
    image = random_cube((12, 8))
    for name, kind in (("overview.tif", 1), ("unlike.tif", 0)):
        with tifffile.TiffWriter(tmp_path / name) as file:
            file.write(image)
            file.write(image[::2, ::2], subfiletype=kind)
    np.testing.assert_array_equal(read_cube(tmp_path / "overview.tif"), image[..., None])
    with pytest.raises(InputError, match="different sizes"):
        read_flight(tmp_path / "unlike.tif")


def test_netcdf_gives_wavelengths_and_real_times(tmp_path):
    start = 1_622_000_000_500_000_000
    times = np.array([0, 10_000, -start // 1000])  # the last line was never stamped
    units = "microseconds since 2021-05-26 03:33:20.500000"
    save_netcdf(tmp_path / "a.nc", random_cube((3, 4, 2)), times=times, units=units)
    flight = read_flight(tmp_path / "a.nc")
    assert flight.camera.wavelengths_nm == (400, 410)
    assert [line.time_ns for line in flight.lines()] == [start, start + 10_000_000, None]
