import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.stream.errors import InputError
from swathsift.stream.records import Camera, Fix, Line, RunEnd
from swathsift.stream.wire.sensor import SensorDecoder, encode_end, encode_fix, encode_line
from tests.feeds import end_message, message

PIXELS = np.arange(12, dtype="<u2").reshape(4, 3)
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=8)
    | st.binary(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
KEYS = st.sampled_from(
    [
        "v",
        "run",
        "seq",
        "time_ns",
        "dtype",
        "samples",
        "bands",
        "layout",
        "end",
        "wavelengths_nm",
        "saturation",
        "exposure_us",
        "clock",
        "no_data",
        "bad_bands",
        "frame_counter",
        "waits",
    ]
)


def decode(parts):
    return SensorDecoder().decode(parts)


@pytest.mark.parametrize("dtype", ["<u2", ">u2", "|u1", "<i4", ">f4", "<f8"])
def test_both_layouts_give_the_same_line(dtype):
    pixels = PIXELS.astype(dtype)
    by_band = [message(pixels, 5, layout="bil", unknown=[1])[0], pixels.T.tobytes()]
    for line in map(decode, (message(pixels, 5), by_band)):
        np.testing.assert_array_equal(line.values, PIXELS.T)
        assert (line.seq, line.camera) == (5, Camera(4, 3, np.dtype(dtype).newbyteorder("=")))


def test_the_end_gives_the_count():
    assert decode(end_message(7)) == decode(encode_end("run", 7)) == RunEnd("run", 7)


def test_optional_keys_are_remembered_for_their_run_alone():
    decoder = SensorDecoder()
    decoder.decode(message(PIXELS, 0, wavelengths_nm=[1, 2, 3.5], exposure_us=9, clock="boot"))
    other = decoder.decode(message(PIXELS, 0, "other"))
    later = decoder.decode(message(PIXELS, 1))
    assert (later.camera.wavelengths_nm, later.exposure_us, later.time_ns) == ((1, 2, 3.5), 9, None)
    assert (other.camera.wavelengths_nm, other.exposure_us) == (None, None)


@pytest.mark.parametrize("order", "CF")
def test_a_line_survives_the_trip(order):
    camera = Camera(4, 3, PIXELS.dtype, (1.0, 2.0, 3.0), 4095.0, 0.0, (1,), True)
    sent = Line("file", 3, camera, np.array(PIXELS.T, order=order), exposure_us=2.5)
    header, values = encode_line(sent, "run", 99, waits=True)
    line = decode([header, values.tobytes()])
    assert (line.run, line.seq, line.camera, line.time_ns) == ("run", 3, camera, 99)
    np.testing.assert_array_equal(line.values, sent.values)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"one"], "1 part"),
        ([b"\xc1", b""], "not valid msgpack"),
        ([b"\xdd\xff\xff\xff\xff", b""], "not valid msgpack"),
        ([b"\x91" * 100_000, b""], "not valid msgpack"),
        ([b"\x00" * 2**20, b""], "past the limit"),
        ([msgpack.packb([1]), b""], "not a msgpack map"),
        ([msgpack.packb({"v": 1}), b""], "no `run`"),
        (message(PIXELS, 0, v=2), "`v` must be 1, not 2"),
        (message(PIXELS, -1), "`seq` must be"),
        (message(PIXELS, 0, dtype="O"), "`dtype` must be"),
        (message(PIXELS, 0, layout="bsq"), "`layout` must be"),
        (message(PIXELS, 0, samples=5), "24 bytes of values.* takes 30"),
        (message(PIXELS, 0, samples=10**12), "1 to 16,384 samples"),
        (message(PIXELS, 0, wavelengths_nm="red"), "`wavelengths_nm` must be"),
    ],
)
def test_a_bad_message_names_its_fault(parts, cause):
    with pytest.raises(InputError, match=cause):
        decode(parts)


@given(st.lists(st.binary(max_size=60), max_size=3))
def test_arbitrary_bytes_are_refused(parts):
    with pytest.raises(InputError):
        decode(parts)


@settings(max_examples=400)
@given(st.dictionaries(KEYS, ANYTHING, max_size=2))
def test_arbitrary_headers_give_a_result_or_a_clear_error(changes):
    header, payload = message(PIXELS, 0)
    with contextlib.suppress(InputError):
        result = decode([msgpack.packb(msgpack.unpackb(header) | changes), payload])
        assert isinstance(result, RunEnd) or result.values.nbytes == len(payload)


NAV = {"latitude": 47, "longitude": 8.5, "altitude": 90, "roll": 1, "pitch": -2, "heading": 350}


def decode_nav(nav):
    header = {"v": 1, "run": "a", "time_ns": 5, "nav": nav}
    return SensorDecoder().decode([msgpack.packb(header), b""])


def test_a_fix():
    fix = Fix(5, *NAV.values())
    assert decode_nav(NAV) == SensorDecoder().decode(encode_fix(fix, "a")) == fix
    assert np.isnan(decode_nav(NAV | {"latitude": None}).latitude)


@pytest.mark.parametrize(
    ("nav", "cause"),
    [([1], "a map"), ({}, "no `latitude`"), (NAV | {"latitude": 47e7}, "-90 to 90")],
)
def test_a_bad_fix(nav, cause):
    with pytest.raises(InputError, match=cause):
        decode_nav(nav)
