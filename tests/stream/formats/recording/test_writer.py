import dataclasses
import os
import resource
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spectral.io import envi as spy

from swathsift.stream.errors import InputError
from swathsift.stream.formats.envi.header import read_header
from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.recording.writer import FlightWriter
from swathsift.stream.records import Camera, Line, References, SetThreshold, Silence
from tests.stream.formats.samples import ENVI_TYPES, random_cube, read_cube

CAMERA = Camera(3, 2, np.dtype("u2"), (400.1, 1 / 3 * 2000), 4095.0, 0.0, (1,), True)
CUBE = random_cube((6, 3, 2))
SEQS = (0, 1, 5, 5, 3, 6)  # a gap, a repeat and a late line
LINES = [
    Line("run 7", seq, CAMERA, values.T, 2**60 + seq, 250.5, scored=seq != 1)
    for seq, values in zip(SEQS, CUBE, strict=True)
]
EVENTS = [*LINES[:2], SetThreshold(4.5), *LINES[2:5], Silence(), LINES[5]]
VERSION_1 = """
5357534556454e5401000000c50000005a1f7f4292a5737461727485a372756ea572756e2037a663616d65726188a773616d
706c657303a562616e647302a56474797065a27532ae776176656c656e677468735f6e6d92cb407901999999999acb4084d5
5555555555aa73617475726174696f6ecb40affe0000000000a76e6f5f64617461cb0000000000000000a96261645f62616e
64739101ad6672616d655f636f756e746572c3a873657474696e6773ac7b226775617264223a20317da867656f6d65747279
a27b7daa7265666572656e63657392c0c01a00000039d05d2895a46c696e6500cf1000000000000000cb406f500000000000
c31a0000002904b3fb95a46c696e6501cf1000000000000001cb406f500000000000c21100000098067f1e92a6726574756e
65cb40120000000000001a00000064ac807295a46c696e6505cf1000000000000005cb406f500000000000c31a00000064ac
807295a46c696e6505cf1000000000000005cb406f500000000000c31a000000f2fb161e95a46c696e6503cf100000000000
0003cb406f500000000000c30900000086ee6f0891a773696c656e63651a000000af87cb4495a46c696e6506cf1000000000
000006cb406f500000000000c306000000b629af0792a3656e6407
"""


def facts(event):
    if not isinstance(event, Line):
        return event
    return event.run, event.seq, event.time_ns, event.exposure_us, event.scored


def record(header, events=EVENTS, **options):
    writer = FlightWriter(header, CAMERA, "run 7", **options)
    for event in events:
        writer.write(event)
    return writer


def test_a_recording_gives_back_all_that_went_in(tmp_path):
    dark = np.arange(6, dtype="f4").reshape(3, 2).T
    settings = {"detector": "rx", "scales": [1, 4]}
    record(tmp_path / "a.hdr", settings=settings, references=References(dark)).close(lines_sent=9)
    flight = read_flight(tmp_path)
    assert [*map(facts, flight.events())] == [*map(facts, EVENTS)]
    np.testing.assert_array_equal(read_cube(flight), CUBE)
    np.testing.assert_array_equal(flight.references.dark, dark, strict=True)
    assert (flight.name, flight.camera, flight.settings) == ("run 7", CAMERA, settings)
    assert (flight.references.white, flight.lines_sent, flight.notes) == (None, 9, ())


@pytest.mark.parametrize("dtype", [*ENVI_TYPES, "i1", "f2"])
def test_every_type_survives_a_recording_and_a_chip(tmp_path, dtype):
    cube, camera = random_cube(dtype=dtype), Camera(7, 5, np.dtype(dtype))
    with FlightWriter(tmp_path / "a.hdr", camera, "r") as writer:
        for seq, values in enumerate(cube):
            writer.write(Line("r", np.int64(seq), camera, values.T))
    np.testing.assert_array_equal(read_cube(tmp_path / "a.hdr"), cube, strict=True)
    write_envi(tmp_path / "chip.hdr", cube[:, 2:4].transpose(0, 2, 1), camera, {"x start": 3})
    chip = spy.open(str(tmp_path / "chip.hdr"))
    np.testing.assert_array_equal(chip.open_memmap(interleave="bip"), cube[:, 2:4])
    assert chip.metadata["x start"] == "3"


@given(text=st.text() | st.text("{}\n\r=;,\x85\u2028 ").map(lambda t: f"{t}\nbands = 9\n{t}"))
def test_text_cannot_forge_header_entries(tmp_path_factory, text):
    header = tmp_path_factory.getbasetemp() / "forged.hdr"

    def keys(value):
        extra = {"description": value, "run": value, "names": [value] * 9, "x start": 1}
        write_envi(header, CUBE.transpose(0, 2, 1), CAMERA, extra)
        ours, theirs = read_header(header).entries, spy.read_envi_header(str(header))
        assert (ours["bands"], theirs["bands"]) == ("2", "2")
        return set(ours), set(theirs)

    assert keys(text) == keys("plain")


def test_other_readers_see_the_lines_up_to_the_last_sync(tmp_path):
    header = tmp_path / "a.hdr"
    with record(header, LINES[:4]) as writer:
        writer.sync()
        writer.write(LINES[4])
        image = spy.open(str(header))
        np.testing.assert_array_equal(image.open_memmap(interleave="bip"), CUBE[:4])
        assert tuple(image.bands.centers) == CAMERA.wavelengths_nm
        np.testing.assert_array_equal(read_cube(header), CUBE[:5])


@pytest.mark.parametrize("filler", [b"", bytes(64)])
@pytest.mark.parametrize("data_bytes", [0, 11, 12, 41, 72])
def test_a_power_cut_at_any_byte_of_the_sidecar_keeps_every_whole_line(
    tmp_path, data_bytes, filler
):
    header, sidecar = tmp_path / "a.hdr", tmp_path / "a.events"
    writer = FlightWriter(header, CAMERA, "run 7")
    first_header, ends = header.read_bytes(), [sidecar.stat().st_size]
    for event in EVENTS:
        writer.write(event)
        ends.append(sidecar.stat().st_size)
    writer.close(7)
    log, whole = sidecar.read_bytes(), data_bytes // CAMERA.line_bytes
    header.write_bytes(first_header)
    os.truncate(tmp_path / "a.bil", data_bytes)
    line_places = [place for place, event in enumerate(EVENTS) if isinstance(event, Line)]
    with_data = [*line_places, len(EVENTS)][whole]
    for cut in range(ends[0], len(log)):
        sidecar.write_bytes(log[:cut] + filler)
        flight = read_flight(header)
        assert [line.values.T.tolist() for line in flight.lines()] == CUBE[:whole].tolist()
        known = min(with_data, sum(end <= cut for end in ends[1:]))
        assert [*map(facts, flight.events())][:known] == [*map(facts, EVENTS[:known])]
        assert (flight.length, flight.lines_sent, len(flight.notes)) == (whole, None, 1)


def test_lines_without_records_carry_on_from_the_highest_seq(tmp_path):
    record(tmp_path / "a.hdr", LINES[:5]).close()
    with (tmp_path / "a.bil").open("ab") as data:
        data.write(bytes(2 * CAMERA.line_bytes))
    assert [line.seq for line in read_flight(tmp_path).lines()] == [0, 1, 5, 5, 3, 6, 7]


@pytest.mark.parametrize("kept", [0, 5, 30])
def test_without_a_usable_sidecar_it_is_still_an_envi_flight(tmp_path, kept):
    record(tmp_path / "a.hdr").close()
    os.truncate(tmp_path / "a.events", kept)
    flight = read_flight(tmp_path)
    np.testing.assert_array_equal(read_cube(flight), CUBE)
    assert flight.camera == dataclasses.replace(CAMERA, frame_counter=False)
    assert "a.events is damaged" in flight.notes[0]


def test_a_newer_sidecar_is_refused(tmp_path):
    record(tmp_path / "a.hdr").close()
    with (tmp_path / "a.events").open("r+b") as sidecar:
        sidecar.write(b"SWSEVENT\x03")
    with pytest.raises(InputError, match=r"version 3.*upgrade"):
        read_flight(tmp_path)


def test_a_version_1_sidecar_stays_readable(tmp_path):
    record(tmp_path / "a.hdr").close()
    (tmp_path / "a.events").write_bytes(bytes.fromhex(VERSION_1))
    flight = read_flight(tmp_path)
    assert [*map(facts, flight.events())] == [*map(facts, EVENTS)]
    assert (flight.camera, flight.settings, flight.lines_sent) == (CAMERA, {"guard": 1}, 7)
    assert [flight.flown.settings[name] for name in ("guard", "detector")] == [1, "gmrf"]


def test_an_edited_header_counts(tmp_path):
    header = tmp_path / "a.hdr"
    record(header).close()
    header.write_text(header.read_text().replace("{1, 0}", "{0, 1}").replace("400.1", "410"))
    camera = read_flight(header).camera
    assert (camera.bad_bands, camera.wavelengths_nm[0]) == ((0,), 410)


def test_it_replaces_files_only_when_told_to(tmp_path):
    (tmp_path / "a.bil").write_bytes(b"precious")
    with pytest.raises(InputError, match=r"a\.bil already exists"):
        record(tmp_path / "a.hdr")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]
    record(tmp_path / "a.hdr", overwrite=True).close()
    assert read_flight(tmp_path).length == 6


def test_a_full_disk_leaves_the_whole_lines(tmp_path):
    camera, cube = Camera(100, 10, np.dtype("u2")), random_cube((4, 100, 10))
    lines = [Line("r", seq, camera, values.T) for seq, values in enumerate(cube)]
    writer = FlightWriter(tmp_path / "a.hdr", camera, "r")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        writer.write(lines[0])
        writer.write(lines[1])
        with pytest.raises(OSError, match="too large"):
            writer.write(lines[2])
        writer.close()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    np.testing.assert_array_equal(read_cube(tmp_path), cube[:2])
    assert read_header(tmp_path / "a.hdr").count("lines") == 2
