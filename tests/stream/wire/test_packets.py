import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream.wire import packets
from swathsift.stream.wire.items import MAX_NUMBER, Tier
from swathsift.stream.wire.packets import Ack, Data, Hello, Piece, decode_packet, encode_packet
from swathsift.stream.wire.packing import MalformedError

PIECES = st.builds(
    Piece,
    st.just(Tier.CHIP),
    st.integers(0, MAX_NUMBER),
    st.integers(0, 2**27),
    st.booleans(),
    st.binary(max_size=300),
)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


@given(st.integers(0, 2**50), st.lists(PIECES, max_size=5))
def test_data_comes_back_and_is_the_size_foretold(seq, pieces):
    data = Data(b"abcd", seq, tuple(pieces))
    raw = encode_packet(data)
    assert decode_packet(raw) == data
    sizes = (packets.piece_overhead(p.number, p.offset, len(p.data)) + len(p.data) for p in pieces)
    assert len(raw) == packets.data_overhead(seq) + sum(sizes)


def test_the_layout_is_the_documented_one():
    data = Data(b"abcd", 300, (Piece(Tier.PREVIEW, 7, 128, True, b"xy"),))
    assert encode_packet(data) == sealed(bytes.fromhex("15 61626364 ac02 13 07 8001 02 7879"))
    ack = Ack(b"abcd", 9, b"\x04", 7)
    assert encode_packet(ack) == sealed(bytes.fromhex("13 94 c40461626364 09 c40104 07"))


def test_the_largest_control_packets_fit_every_carrier():
    hello = Hello(bytes(8), bytes(8), "x" * packets.MAX_NAME_BYTES, 1000, *3 * [bytes(8)])
    for packet in (hello, Ack(b"abcd", 2**60, bytes(packets.ACK_SPAN // 8), 2**60)):
        assert decode_packet(raw := encode_packet(packet)) == packet
        assert len(raw) <= packets.MIN_PACKET_BYTES


def test_every_flipped_bit_is_caught():
    raw = encode_packet(Data(b"abcd", 1, (Piece(Tier.ALERT, 7, 0, True, b"an alert"),)))
    for bit in range(8 * len(raw)):
        with pytest.raises(MalformedError):
            decode_packet((int.from_bytes(raw) ^ 1 << bit).to_bytes(len(raw)))


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "0 bytes"),
        (sealed(b"\x15" + bytes(40_000)), "40,005 bytes"),
        (sealed(b"\x25abcd\x00"), "version 2"),
        (sealed(b"\x1f"), "unknown kind"),
        (sealed(b"\x15ab"), "cut short"),
        (sealed(b"\x15abcd\x00\xfd\x01\x00"), "unknown tier"),
        (sealed(b"\x15abcd\x00\x09\x01\x05ab"), "past its limits"),
        (encode_packet(Data(b"abcd", 0, (Piece(Tier.ALERT, 1, 100, True, b"x"),))), "limits"),
        (sealed(b"\x10\xdd\xff\xff\xff\xff"), "not msgpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_is_refused_with_its_cause(raw, cause):
    with pytest.raises(MalformedError, match=cause):
        decode_packet(raw)
