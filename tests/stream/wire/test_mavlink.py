import contextlib
import os
import tty

import pytest
from pymavlink.dialects.v20 import common

from swathsift.stream.errors import InputError
from swathsift.stream.wire import mavlink
from swathsift.stream.wire.endpoints import Endpoint
from swathsift.stream.wire.keys import Keys
from swathsift.stream.wire.mavlink import MavlinkCarrier, MavlinkListener, RadioBackoff, SerialPort


class Wire:
    """Stands in for a serial port."""

    header_bytes = 0

    def __init__(self):
        self.incoming, self.written, self.gone = b"", [], False
        self.endpoint = Endpoint("mavlink:wire", "serial", self)

    def read(self):
        if self.gone:
            raise OSError("unplugged")
        data, self.incoming = self.incoming, b""
        return [(None, data)]

    def write(self, frame, peer):
        self.written.append(frame)
        return True

    def close(self):
        pass


@pytest.fixture(autouse=True)
def wires_for_ports(monkeypatch):
    def plug_in(wire, baud):
        if wire.gone:
            raise InputError("Can't open it.")
        return wire

    monkeypatch.setattr(mavlink, "SerialPort", plug_in)


def end(role, secret=b"k" * 32):
    wire = Wire()
    return MavlinkCarrier(wire.endpoint, role, secret and Keys(role, b"", secret, {})), wire


def frame_of(packet, secret=b"k" * 32):
    carrier, wire = end("aircraft", secret)
    assert (
        carrier.send(packet, None, 0) == len(wire.written[0]) <= carrier.framing.cost(len(packet))
    )
    return wire.written[0]


def heard(carrier, wire, data, now=0):
    wire.incoming = data
    return [packet for _, packet in carrier.receive(now)]


def test_a_frame_is_a_signed_tunnel_message_that_pymavlink_accepts():
    other = common.MAVLink(None)
    other.signing.secret_key = b"k" * 32
    message = other.parse_char(frame_of(b"x" * 128))
    assert (message.get_type(), message.get_signed()) == ("TUNNEL", True)
    assert bytes(message.payload) == b"x" * 128


def test_packets_are_found_among_other_traffic_a_byte_at_a_time():
    autopilot = common.MAVLink(None, 1, 1)
    chatter = autopilot.heartbeat_encode(1, 3, 0, 0, 4).pack(autopilot)
    foreign = autopilot.tunnel_encode(0, 0, 0, 3, b"abc".ljust(128, b"\0")).pack(autopilot)
    damaged = frame_of(b"lost").replace(b"lost", b"last")
    stream = b"noise" + chatter + frame_of(b"one\0\0") + foreign + damaged + frame_of(b"two")
    ground = end("ground")
    assert [p for byte in stream for p in heard(*ground, bytes([byte]))] == [b"one\0\0", b"two"]


def test_other_keys_and_clocks_neither_get_in_nor_lock_the_right_key_out(monkeypatch):
    ground, (aircraft, wire) = end("ground"), end("aircraft")
    with monkeypatch.context() as patch:
        patch.setattr("time.time", lambda: 3e9)
        future = frame_of(b"wrong key", b"x" * 32) + frame_of(b"fast clock")
        patch.setattr("time.time", lambda: 0.0)
        aircraft.send(b"no clock", None, 0)
    stream = future + frame_of(b"unsigned", None) + wire.written[0]
    assert heard(*ground, stream) == [b"fast clock", b"no clock"]


def test_an_unsigned_radio_status_slows_a_signed_link():
    carrier, wire = end("aircraft")
    radio = common.MAVLink(None, 51, 68)
    heard(carrier, wire, radio.radio_status_encode(0, 0, 20, 0, 0, 0, 0).pack(radio, True))
    assert carrier.share(1) < 0.1
    assert carrier.share(60) == 1


def test_backoff_falls_fast_and_recovers_slowly():
    backoff = RadioBackoff()
    shares = [backoff.report(free, 0) or backoff.share(0) for free in (100, 70, 85, 100, 10)]
    assert shares == pytest.approx([1, 0.6, 0.6, 0.65, 0.05])


def test_an_unplugged_radio_is_opened_again():
    carrier, wire = end("ground")
    wire.gone = True
    assert heard(carrier, wire, b"") == []
    assert carrier.send(b"x", None, 0) == 0
    wire.gone = False
    assert heard(carrier, wire, frame_of(b"back"), now=2) == [b"back"]


def test_an_unplugged_autopilot_is_opened_again_with_one_warning(caplog):
    wire, autopilot = Wire(), common.MAVLink(None, 1, 1)
    listener = MavlinkListener(wire.endpoint)
    wire.gone = True
    assert [listener.receive(now) for now in range(4)] == [[]] * 4
    assert len(caplog.records) == 1
    wire.gone, wire.written = False, []
    wire.incoming = autopilot.attitude_encode(*range(7)).pack(autopilot)
    assert [each.get_type() for now in (4, 5) for each in listener.receive(now)] == ["ATTITUDE"]
    assert common.MAVLink(None).parse_char(wire.written[0]).get_type() == "HEARTBEAT"


def test_a_stalled_serial_port_drops_whole_frames_and_never_waits():
    near, far = os.openpty()
    tty.setraw(far)
    with contextlib.closing(SerialPort(os.ttyname(far), 57600)) as port:
        with pytest.raises(InputError, match="another program holds it"):
            SerialPort(os.ttyname(far), 57600)
        taken = sum(port.write(bytes(range(157)), None) for _ in range(5000))
        received = b""
        while len(received) < 157 * taken:
            port.read()
            received += os.read(near, 2**16)
    os.close(near)
    os.close(far)
    assert taken < 5000
    assert received == bytes(range(157)) * taken


def test_a_path_that_is_no_serial_port_is_named(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        SerialPort(str(tmp_path / "ttyUSB0"), 57600)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="no serial port"):
        SerialPort(str(tmp_path / "file"), 57600)
