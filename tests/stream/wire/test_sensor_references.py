"""A flight's calibration on the feed."""

import dataclasses

import msgpack
import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.records import Camera, Line, References
from swathsift.stream.wire.sensor import SensorDecoder, encode_line, encode_references
from tests.feeds import command, finished, regions_in, summary_in
from tests.stream.onboard.correct.rig import ground
from tests.support import free_address

CAMERA = Camera(600, 200, np.dtype(np.uint16))
LINE = Line("", 0, CAMERA, np.ones((200, 600), np.uint16))
FRAMES = References(*np.random.default_rng(0).random((2, 200, 600), np.float32))


def message(keys=None, line=LINE, run="a"):
    return encode_line(line, run, 1, False, keys)


def test_references_hold_for_their_run_as_one_object():
    decoder = SensorDecoder()
    sent = (encode_references(FRAMES), None, encode_references(FRAMES))
    first, *later = (decoder.decode(message(keys)).references for keys in sent)
    np.testing.assert_array_equal([first.dark, first.white], [FRAMES.dark, FRAMES.white])
    assert all(each is first for each in later)
    assert decoder.decode(message(run="b")).references is None


def test_references_lapse_with_their_shape():
    decoder = SensorDecoder()
    decoder.decode(message(encode_references(FRAMES)))
    narrow = Line("", 1, Camera(8, 200, CAMERA.dtype), LINE.values[:, :8].copy())
    assert decoder.decode(message(line=narrow)).references is None


@pytest.mark.parametrize("dark", [b"", b"1234", "text", [1.0]])
def test_a_malformed_reference_is_refused(dark):
    with pytest.raises(InputError, match="`dark` must be"):
        SensorDecoder().decode(message({"dark": dark}))


def test_only_references_may_pass_the_headers_limit():
    header, values = message(encode_references(FRAMES))
    padded = msgpack.packb(msgpack.unpackb(header) | {"more": bytes(300_000)})
    with pytest.raises(InputError, match="past the limit"):
        SensorDecoder().decode((padded, values))


def test_gains_and_offsets_arrive():
    camera = dataclasses.replace(CAMERA, gains=(0.5,) * 200, offsets=(2.0,) * 200)
    line = dataclasses.replace(LINE, camera=camera)
    assert SensorDecoder().decode(message(line=line)).camera == camera


def capture(folder, swapped=False):
    """A Headwall capture, whose columns differ in gain, with one target."""
    random, light = np.random.default_rng(1), ground(300, dtype=float) / 4000
    light[280:283, 30:33] *= 1 + 0.8 * np.sin(np.arange(24) / 3)
    dark, response = random.uniform(50, 300, (1, 64, 24)), random.uniform(3000, 9000, (1, 64, 24))
    frames = [dark, dark + response][:: -1 if swapped else 1]
    folder.mkdir()
    cubes = {
        "raw": dark + light * response,
        "darkReference": frames[0],
        "whiteReference": frames[1],
    }
    for name, cube in cubes.items():
        values = cube.transpose(0, 2, 1).astype(np.uint16)
        write_envi(folder / f"{name}.hdr", values, Camera(64, 24, values.dtype), {})
    return folder / "raw.hdr"


def rehearse(flight, out, *options):
    address = free_address()
    run = ("run", "--sensor", address, "--out", out, "--once", *options)
    with command("sensor", flight, "--bind", address, "--rate", 0), command(*run) as aircraft:
        finished(aircraft)


def outlines(folder):
    return [(r["peak_line"], r["peak_sample"], r["pixels"], r["score"]) for r in regions_in(folder)]


@pytest.mark.parametrize("options", [(), ("--detector", "gmrf")])
def test_a_rehearsal_and_its_recording_give_what_the_replay_gives(cli, tmp_path, options):
    flight = capture(tmp_path / "capture")
    assert cli("replay", flight, "--out", tmp_path / "replay", *options).code == 0
    rehearse(flight, tmp_path / "air", "--record", tmp_path / "recorded", *options)
    (recording,) = (tmp_path / "recorded").glob("*.hdr")
    assert cli("replay", recording, "--out", tmp_path / "again").code == 0
    assert outlines(tmp_path / "replay")
    assert (
        outlines(tmp_path / "air") == outlines(tmp_path / "replay") == outlines(tmp_path / "again")
    )


def test_a_feed_with_swapped_references_is_scored_without_them(tmp_path):
    rehearse(capture(tmp_path / "capture", swapped=True), tmp_path / "air")
    summary = summary_in(tmp_path / "air")
    assert summary["lines_received"] == 300 and summary["faults"] == {"unused_options": 1}
