import os
import tracemalloc

import numpy as np
import pytest

from swathsift.stream import open_flight
from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import flight_from_array, read_reference
from swathsift.stream.formats.recording.writer import FlightWriter
from swathsift.stream.records import Camera, Line
from tests.stream.formats.samples import WRITERS, random_cube, read_cube, save_envi
from tests.stream.formats.test_readers import shrink_slabs

CUBE = random_cube((37, 21, 5))
KEYS = [
    *(0, -1, np.int64(17), (10, 3, 4), (), [30, 2, 2, -1], [], CUBE[..., 0] > 1950),
    *(np.s_[:], np.s_[5:30], np.s_[-9:], np.s_[3::7], np.s_[::-1], np.s_[33:2:-5], np.s_[9:9]),
    *(np.s_[10, :, 4], np.s_[..., 2], np.s_[2:99, ::-2, 1:], np.s_[:, 4, 1], np.s_[7, ...]),
    *(np.s_[:, :, [4, 0]], np.s_[10, :, [1, 2]], np.s_[[1, 20], [3, 4]], np.s_[::3, CUBE[0] > 999]),
]


def assert_indexed_like_the_cube(flight):
    assert (flight.shape, flight.dtype, len(flight)) == (CUBE.shape, CUBE.dtype, len(CUBE))
    for key in KEYS:
        np.testing.assert_array_equal(flight[key], CUBE[key], strict=True, err_msg=repr(key))
    np.testing.assert_array_equal(np.asarray(flight), CUBE, strict=True)


@pytest.mark.parametrize("slab_bytes", [1500, 2**25])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_is_indexed_like_an_array(tmp_path, monkeypatch, name, slab_bytes):
    shrink_slabs(monkeypatch, slab_bytes)
    WRITERS[name](tmp_path / name, CUBE)
    assert_indexed_like_the_cube(open_flight(tmp_path / name))


def test_a_flight_in_pieces_is_indexed_across_them(tmp_path):
    for start, stop in (0, 10), (10, 11), (11, 37):
        save_envi(tmp_path / f"raw_{start}.hdr", CUBE[start:stop], suffix="")
    assert_indexed_like_the_cube(open_flight(tmp_path))


@pytest.mark.parametrize("key", [37, -38, (0, 21), (0, 0, 0, 0), 1.5, "a", None, np.ones(5, bool)])
def test_a_bad_index_is_an_index_error(tmp_path, key):
    with pytest.raises(IndexError):
        open_flight(save_envi(tmp_path / "a.hdr", CUBE))[key]


@pytest.mark.parametrize("interleave", ["bil", "bsq"])
def test_a_slice_reads_only_its_lines_and_holds_only_its_part(tmp_path, monkeypatch, interleave):
    shrink_slabs(monkeypatch, 2**17)
    cube = random_cube((1024, 64, 32))
    flight = open_flight(save_envi(tmp_path / "a.hdr", cube, interleave))
    counts, preadv = [], os.preadv
    monkeypatch.setattr(os, "preadv", lambda *args: counts.append(preadv(*args)) or counts[-1])
    assert len(flight[900:910]) + len(flight[::200]) == 16
    assert sum(counts) == 16 * cube[0].nbytes
    tracemalloc.start()
    band = flight[:, :, 5]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(band, cube[:, :, 5])
    assert peak < cube.nbytes / 4


def test_each_loop_starts_from_the_top(tmp_path):
    flight = open_flight(save_envi(tmp_path / "a.hdr", CUBE))
    for pair, line in zip(zip(flight, flight, strict=True), CUBE, strict=True):
        np.testing.assert_array_equal(pair, [line, line])


def test_it_tells_its_wavelengths_and_shows_itself(tmp_path):
    flight = open_flight(save_envi(tmp_path / "a.hdr", CUBE, wavelength="{.4, .5, .6, .7, .8}"))
    assert flight.wavelengths_nm.tolist() == [400, 500, 600, 700, 800]
    assert flight.times_ns is None
    shown = "<FlightCube 'a': 37 lines × 21 samples × 5 bands of uint16, 400 to 800 nm>"
    assert repr(flight) == shown


@pytest.mark.parametrize("last", [2**60 + 1, None])
def test_a_recording_tells_its_times(tmp_path, last):
    camera, times = Camera(21, 5, CUBE.dtype), [*range(2**60 - 35, 2**60 + 1), last]
    with FlightWriter(tmp_path / "a.hdr", camera, "run") as writer:
        for seq, time_ns in enumerate(times):
            writer.write(Line("run", 2 * seq, camera, CUBE[seq].T, time_ns))
    flight = open_flight(tmp_path / "a.hdr")
    assert flight.times_ns.tolist() == times
    assert flight.wavelengths_nm is None
    assert_indexed_like_the_cube(flight)


@pytest.mark.parametrize("dtype", ["i1", ">u2", "f2", ">f8", "u8", np.longdouble])
@pytest.mark.parametrize("arrange", [np.asarray, np.asfortranarray, lambda cube: cube[::-2, 1::2]])
def test_any_real_array_is_a_flight(dtype, arrange):
    cube = arrange(random_cube(dtype=dtype))
    flight = flight_from_array(cube)
    np.testing.assert_array_equal(read_cube(flight), cube)
    assert not np.shares_memory(next(flight.lines()).values, cube)


def test_masked_values_are_missing_data():
    flight = flight_from_array(np.ma.masked_greater(CUBE, 1900))
    np.testing.assert_array_equal(read_cube(flight), np.where(CUBE > 1900, np.nan, CUBE))


@pytest.mark.parametrize(
    ("cube", "cause"),
    [
        (CUBE[0], r"shaped \(lines, samples, bands\), not \(21, 5\)"),
        (None, "shaped"),
        (CUBE[:0], "no whole line"),
        (CUBE[:, :0], "samples, not 0"),
        (CUBE * 1j, "integers or floats, not complex"),
        (CUBE.astype(str), "integers or floats"),
        ([[[1]], [[1, 2]]], "can't be read as an array"),
    ],
)
def test_any_other_array_is_refused_by_name(cube, cause):
    with pytest.raises(InputError, match=f"^scene.*{cause}"):
        flight_from_array(cube, "scene")


def test_a_reference_may_be_an_array():
    np.testing.assert_array_equal(read_reference(CUBE[0]), CUBE[0].T.astype("f4"), strict=True)
    np.testing.assert_allclose(read_reference(CUBE), CUBE.mean(axis=0).T, rtol=1e-6)
    with pytest.raises(InputError, match=r"\(samples, bands\) or"):
        read_reference(CUBE[0, 0])
