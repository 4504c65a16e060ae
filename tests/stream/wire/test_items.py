"""The encodings of alerts, previews, chips and notes."""

import contextlib
import dataclasses
import tracemalloc
import zlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from swathsift.stream.records import Camera, Chip, Region
from swathsift.stream.wire.alerts import decode_alert, encode_alert
from swathsift.stream.wire.chips import check_chip, decode_chip, encode_chip
from swathsift.stream.wire.items import MAX_ALERT_BYTES, MAX_NUMBER
from swathsift.stream.wire.notes import CameraNote, EndNote, decode_note, encode_note
from swathsift.stream.wire.packing import MalformedError, pack_record, unpack_record
from swathsift.stream.wire.previews import decode_preview, encode_previews
from swathsift.stream.wire.status import Status
from tests.finds import CAMERA, make_find
from tests.support import SCENES, scene

DTYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]


def encode_preview(preview):
    return encode_previews([preview])[0]


@given(
    st.integers(0, 2**62),
    st.floats(allow_nan=False, allow_infinity=False),
    st.none() | st.integers(0, 2**63 - 1),
)
def test_an_alert_is_exact_and_leaves_room_for_a_position(line, score, time_ns):
    region = Region("r", line, line + 4095, 0, 16383, line + 9, 16000, score, 2**26, time_ns)
    data = encode_alert(region, MAX_NUMBER)
    assert decode_alert(data, {MAX_NUMBER: "r"}) == (region, MAX_NUMBER)
    assert len(data) <= MAX_ALERT_BYTES - 45


def test_a_record_may_grow_at_its_end():
    fields = msgpack.unpackb(pack_record(Status(7)))
    assert unpack_record(Status, msgpack.packb([*fields, "later"])) == Status(7)
    assert unpack_record(Status, msgpack.packb(fields[:2])) == Status(7)
    assert decode_note(b"\xf0anything") is None


@pytest.mark.parametrize("fields", [["7"], [2**63], [0, 0, 0, 0, float("nan")], {"a": 1}, None])
def test_a_field_of_the_wrong_kind_is_refused(fields):
    with pytest.raises(MalformedError):
        unpack_record(Status, msgpack.packb(fields))


@given(st.sampled_from(DTYPES), array_shapes(min_dims=3, max_dims=3), st.integers(0, 99))
def test_any_bit_pattern_survives_in_a_chip(dtype, shape, seed):
    raw = np.random.default_rng(seed).bytes(np.prod(shape) * np.dtype(dtype).itemsize)
    chip = decode_chip(encode_chip(Chip(np.frombuffer(raw, dtype).reshape(shape), 5, 6, 4)))
    assert (chip.values.tobytes(), chip.values.shape, chip.values.dtype) == (raw, shape, dtype)
    assert (chip.first_line, chip.first_sample, chip.scale) == (5, 6, 4)


@given(arrays("f8", (2, 3, 2), elements=st.sampled_from([0.0, -0.0, 3.0, 4e4, 1e6, 0.5, np.nan])))
def test_narrowing_floats_changes_no_bit(values):
    assert decode_chip(encode_chip(Chip(values, 0, 0))).values.tobytes() == values.tobytes()


def test_real_ground_shrinks_two_and_a_half_times():
    cubes = [scene(name)[0][20:37, 20:37].swapaxes(1, 2) for name in SCENES]
    packed = [encode_chip(Chip(cube, 0, 0)) for cube in cubes]
    assert sum(cube.nbytes for cube in cubes) >= 2.5 * sum(map(len, packed))
    assert all(map(np.array_equal, cubes, (decode_chip(data).values for data in packed)))
    assert len(encode_chip(Chip(cubes[0].astype("f4"), 0, 0))) == len(packed[0])


def test_a_chip_that_expands_past_its_shape_is_refused_without_expanding():
    fields = msgpack.unpackb(encode_chip(make_find(0).chip))
    data = msgpack.packb([*fields[:-1], zlib.compress(bytes(30_000_000))])
    tracemalloc.start()
    with pytest.raises(MalformedError, match="expands past"):
        decode_chip(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1_000_000


def test_a_chip_that_claims_a_huge_shape_is_refused():
    fields = msgpack.unpackb(encode_chip(make_find(0).chip))
    fields[2] = 2**40
    with pytest.raises(MalformedError, match="past the limit"):
        check_chip(msgpack.packb(fields))


def test_a_camera_that_expands_without_end_is_refused():
    with pytest.raises(MalformedError, match="expands past"):
        CameraNote(1, zlib.compress(b" " * 10_000_000)).camera()


@pytest.mark.parametrize("bands", [1, 3, 224, 320, 425, 4096])
def test_a_preview_is_about_a_kilobyte_and_keeps_a_faint_contrast(bands):
    background = np.linspace(1000, 9000, bands, dtype=np.float32)
    contrast = 5 * np.sin(np.linspace(0, 3, bands, dtype=np.float32))
    preview = dataclasses.replace(
        make_find(0).preview, background=background, target=background + contrast
    )
    data = encode_preview(preview)
    back = decode_preview(data)
    assert len(data) < 1200
    assert np.abs(back.thumbnail.astype(int) - preview.thumbnail).max() <= 7
    assert np.abs(back.background - background).max() < 8000 / 250
    assert np.abs(back.target - back.background - contrast).max() < 0.05


def test_previews_of_different_shapes_encode_together_as_they_do_alone():
    previews = [make_find(index, bands=bands).preview for index, bands in enumerate([9, 9, 400, 9])]
    previews[0] = dataclasses.replace(previews[0], thumbnail=previews[0].thumbnail[:3, :5])
    assert encode_previews(previews) == list(map(encode_preview, previews))
    assert decode_preview(encode_previews(previews)[0]).thumbnail.shape == (3, 5, 3)


@pytest.mark.filterwarnings("error")
def test_bad_values_in_a_spectrum_spoil_only_their_own_bands():
    preview = make_find(0).preview
    preview.target[3], preview.background[5] = np.inf, np.nan
    back = decode_preview(encode_preview(preview))
    assert np.flatnonzero(np.isnan(back.target)).tolist() == [3, 5]
    assert np.nanmax(np.abs(back.target - preview.target)) < 30
    preview.background[:] = np.nan
    assert np.isnan(decode_preview(encode_preview(preview)).background).all()


def test_a_camera_comes_back_whole():
    camera = Camera(9, 2, np.dtype("f4"), (400.123456789, 500.0), 4095.0, -9999.0, (1,), True)
    assert decode_note(encode_note(CameraNote.of(3, camera))).camera() == camera


SAMPLES = [
    (lambda data: decode_alert(data, {1: "r"}), encode_alert(make_find(0).region, 1)),
    (decode_preview, encode_preview(make_find(0).preview)),
    (decode_chip, encode_chip(make_find(0).chip)),
    (decode_note, encode_note(EndNote(1, 5))),
    (
        lambda data: CameraNote(1, zlib.compress(data)).camera(),
        zlib.decompress(CameraNote.of(1, CAMERA).deflated),
    ),
]


@pytest.mark.parametrize(
    ("decode", "data"), SAMPLES, ids=["alert", "preview", "chip", "note", "camera"]
)
def test_damage_raises_nothing_but_malformed_error(decode, data):
    rng = np.random.default_rng(0)
    with pytest.raises(MalformedError):
        decode(data[:-1])
    for _ in range(1000):
        damaged = bytearray(data)
        damaged[rng.integers(min(len(data), 60))] = rng.integers(256)
        with contextlib.suppress(MalformedError):
            decode(bytes(damaged))
