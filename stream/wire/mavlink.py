"""MAVLink on a serial or UDP port: the carrier for telemetry radios, and an autopilot's listener.

The carrier puts one packet in each MAVLink 2 TUNNEL message. Ports never wait. pymavlink's own
opener is not used: its serial writes block, it shares a UDP port that is in use, and it runs an
address that names a program.
"""

import contextlib
import errno
import logging
import math
import os
import secrets
import socket
import time
from collections.abc import Callable, Hashable
from typing import Any

from swathsift.stream.errors import InputError, import_extra
from swathsift.stream.wire.carrier import Carrier, Framing
from swathsift.stream.wire.endpoints import Endpoint
from swathsift.stream.wire.keys import Keys, Role

log = logging.getLogger(__name__)

_PAYLOAD_BYTES = 128
_FRAME_BYTES = 10 + 5 + 2  # MAVLink's header, TUNNEL's other fields, the checksum
_SIGNATURE_BYTES = 13
_PAYLOAD_TYPE = 0  # "unknown": the types above 32767 are not for released software
_COMPONENT = 25  # MAV_COMP_ID_USER1
_SYSTEMS = {"aircraft": 1, "ground": 254}
_SIGNING_EPOCH = 1_420_070_400  # 2015-01-01
_BEACON_SECONDS = 3.0
_REOPEN_SECONDS = 1.0
_HEARTBEAT_SECONDS = 1.0
_LISTENER_COMPONENT = 191  # MAV_COMP_ID_ONBOARD_COMPUTER
_READ_BYTES = 65_536
_DATAGRAMS_AT_ONCE = 256


def framing_for(signed: bool, port_header_bytes: int = 0) -> Framing:
    """What a TUNNEL frame adds to a packet, and the largest packet that it holds."""
    return Framing(_PAYLOAD_BYTES, _FRAME_BYTES + _SIGNATURE_BYTES * signed + port_header_bytes)


class RadioBackoff:
    """The share of the rate to use, from the free share of the radio's buffer."""

    _LEAST = 0.05
    _STALE_SECONDS = 10.0

    def __init__(self) -> None:
        self._share = 1.0
        self._reported_at = -math.inf

    def report(self, free_percent: int, now: float) -> None:
        """Take a RADIO_STATUS. It slows early, before the autopilot's own messages must."""
        share = self.share(now)
        if free_percent < 40:
            share = 0.0
        elif free_percent < 80:
            share *= 0.6
        elif free_percent >= 90:
            share += 0.05
        self._share, self._reported_at = min(1.0, max(self._LEAST, share)), now

    def share(self, now: float) -> float:
        """From 0.05 to 1. It is 1 again once the radio has stopped reporting."""
        return self._share if now < self._reported_at + self._STALE_SECONDS else 1.0


class MavlinkCarrier(Carrier):
    """Either end of a MAVLink downlink. With keys, it takes only signed frames."""

    def __init__(
        self,
        endpoint: Endpoint,
        role: Role,
        keys: Keys | None,
        overhear: Callable[[Any], None] | None = None,
    ) -> None:
        """`overhear` is given each message that is not the link's own, such as an autopilot's."""
        dialect = import_extra("pymavlink.dialects.v20.common", "mavlink", "A MAVLink link")
        self._port = ReopeningPort(endpoint)
        self.framing = framing_for(keys is not None, self._port.header_bytes)
        self._role = role
        self._overhear = overhear
        self._signed = keys is not None
        self._backoff = RadioBackoff()
        self._last_peer: Hashable = None
        self._parsing_for: Hashable = None
        self._sent_at = -math.inf
        self._warned = False
        self._packer = dialect.MAVLink(None, _SYSTEMS[role], _COMPONENT)
        self._parser = dialect.MAVLink(None)
        self._parser.robust_parsing = True
        if keys is not None:
            self._packer.signing.secret_key = self._parser.signing.secret_key = keys.signing
            self._packer.signing.sign_outgoing = True
            self._packer.signing.link_id = secrets.randbelow(256)
            self._parser.signing.allow_unsigned_callback = lambda *_: True  # as radios' reports are

    def sources(self) -> list[Any]:
        """The port's descriptor, while it is plugged in."""
        return self._port.descriptors()

    def receive(self, now: float) -> list[tuple[Hashable, bytes]]:
        """The other end's packets, picked out of all the traffic on the port."""
        packets = []
        for peer, chunk in self._port.read(now):
            if peer != self._parsing_for:  # half a frame from one sender must not spoil another's
                self._parser.buf, self._parser.buf_index, self._parsing_for = bytearray(), 0, peer
            while (message := self._parse(chunk)) is not None:
                chunk = b""
                if packet := self._take(message, peer, now):
                    packets.append((peer, packet))
        if self._role == "ground" and now >= self._sent_at + _BEACON_SECONDS:
            self.send(b"", None, now)  # routers and listening aircraft learn of it only this way
        return packets

    def send(self, packet: bytes, peer: Hashable, now: float) -> int:
        """Send one TUNNEL frame. Returns its bytes on the link, or 0 if it was dropped."""
        self._sent_at = now
        signing = self._packer.signing
        signing.timestamp = max(signing.timestamp, int((time.time() - _SIGNING_EPOCH) * 1e5))
        padded = packet.ljust(_PAYLOAD_BYTES, b"\0")
        message = self._packer.tunnel_encode(0, 0, _PAYLOAD_TYPE, len(packet), padded)
        frame = message.pack(self._packer)
        self._packer.seq = (self._packer.seq + 1) % 256
        was_sent = self._port.write(frame, peer or self._last_peer, now)
        return len(frame) + self._port.header_bytes if was_sent else 0

    def share(self, now: float) -> float:
        """How much of the rate the radio's buffer has room for, from 0 to 1."""
        return self._backoff.share(now)

    def close(self) -> None:
        """Release the port."""
        self._port.close()

    def _parse(self, chunk: bytes) -> Any:
        # Sessions make replayed frames harmless, so only the signature is checked, not its time.
        # An aircraft may boot with no clock, and pymavlink remembers the time of a forged frame.
        self._parser.signing.stream_timestamps.clear()
        self._parser.signing.timestamp = 0
        return self._parser.parse_char(chunk)

    def _take(self, message: Any, peer: Hashable, now: float) -> bytes:
        """The packet in a message, if it holds one for this end."""
        kind = message.get_type()
        if self._overhear and kind not in ("TUNNEL", "BAD_DATA"):
            self._overhear(message)
        if kind == "RADIO_STATUS":
            self._backoff.report(message.txbuf, now)
        if (
            kind != "TUNNEL"
            or message.payload_type != _PAYLOAD_TYPE
            or message.get_srcComponent() != _COMPONENT
            or message.get_srcSystem() == _SYSTEMS[self._role]
        ):
            return b""
        if self._signed and not message.get_signed():
            if not self._warned:
                self._warned = True
                log.warning("Ignoring MAVLink frames that are not signed with this end's key.")
            return b""
        self._last_peer = peer
        return bytes(message.payload[: message.payload_length])


class MavlinkListener:
    """Reads an autopilot's messages from a port that no downlink uses."""

    def __init__(self, endpoint: Endpoint) -> None:
        dialect = import_extra("pymavlink.dialects.v20.common", "mavlink", "--nav mavlink:")
        self._mavlink = dialect.MAVLink(None, _SYSTEMS["aircraft"], _LISTENER_COMPONENT)
        self._mavlink.robust_parsing = True
        kinds = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
        self._heartbeat = self._mavlink.heartbeat_encode(*kinds, 0, 0, dialect.MAV_STATE_ACTIVE)
        self._heartbeat_due = -math.inf
        self._port = ReopeningPort(endpoint)

    def receive(self, now: float) -> list[Any]:
        """The messages that have come, as pymavlink parses them. It never waits."""
        if now >= self._heartbeat_due:  # without one, a router would not learn where to send
            self._heartbeat_due = now + _HEARTBEAT_SECONDS
            self._port.write(self._heartbeat.pack(self._mavlink), None, now)
        chunks = self._port.read(now)
        return [each for _, chunk in chunks for each in self._mavlink.parse_buffer(chunk) or ()]

    def close(self) -> None:
        """Release the port."""
        self._port.close()


class ReopeningPort:
    """An endpoint's port. Once unplugged it is silent, and is tried again each second."""

    def __init__(self, endpoint: Endpoint) -> None:
        """Raises InputError if it can't be opened this first time."""
        self._endpoint = endpoint
        self._port: SerialPort | UdpPort | None = self._open()
        self.header_bytes = self._port.header_bytes
        self._reopen_at = -math.inf

    def descriptors(self) -> list[int]:
        """What to poll for input: nothing while it is unplugged."""
        return [] if self._port is None else [self._port.fileno()]

    def read(self, now: float) -> list[tuple[Hashable, bytes]]:
        """The bytes that have come, each chunk after its sender."""
        if self._port is None and now >= self._reopen_at:
            self._reopen_at = now + _REOPEN_SECONDS
            with contextlib.suppress(InputError):
                self._port = self._open()
        try:
            return [] if self._port is None else self._port.read()
        except OSError:
            self._note_unplugged(now)
            return []

    def write(self, frame: bytes, peer: Hashable, now: float) -> bool:
        """Send a frame, or return False if it was dropped."""
        try:
            return self._port is not None and self._port.write(frame, peer)
        except OSError:
            self._note_unplugged(now)
            return False

    def close(self) -> None:
        """Release the port, if it is open."""
        if self._port is not None:
            self._port.close()
            self._port = None

    def _open(self) -> "SerialPort | UdpPort":
        endpoint = self._endpoint
        if endpoint.kind == "serial":
            return SerialPort(endpoint.place, endpoint.number)
        return UdpPort(endpoint.place, endpoint.number, listens=endpoint.kind == "udpin")

    def _note_unplugged(self, now: float) -> None:
        log.warning("Lost %s; it will be opened again when it is back.", self._endpoint.place)
        self.close()
        self._reopen_at = now + _REOPEN_SECONDS


class SerialPort:
    """A serial device, held exclusively. Methods raise OSError once it is unplugged."""

    header_bytes = 0

    def __init__(self, device: str, baud: int) -> None:
        serial = import_extra("serial", "mavlink", "A serial downlink")
        try:
            self._port = serial.Serial(device, baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            cause = os.strerror(code) if code else "it is no serial port of that speed"
            cause = "another program holds it" if code == errno.EAGAIN else cause
            raise InputError(f"Can't open {device}: {cause}.") from None
        self._unsent = b""

    def fileno(self) -> int:
        """The descriptor to poll."""
        return self._port.fileno()

    def read(self) -> list[tuple[Hashable, bytes]]:
        """The bytes that have come, as one chunk with no sender."""
        self._flush()
        return [(None, self._port.read(_READ_BYTES))]

    def write(self, frame: bytes, peer: Hashable) -> bool:
        """A frame goes whole or not at all, since half of one would spoil the next as well."""
        self._flush()
        if self._unsent:
            return False
        self._unsent = frame
        self._flush()
        return True

    def close(self) -> None:
        """Release the device."""
        self._port.close()

    def _flush(self) -> None:
        if self._unsent:
            with contextlib.suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self.fileno(), self._unsent) :]


class UdpPort:
    """A UDP socket that either listens for any sender or talks to one host."""

    header_bytes = 28  # IPv4 and UDP

    def __init__(self, host: str, port: int, listens: bool) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._far_end: tuple[str, int] | None = None
        try:
            if listens:
                self._socket.bind((host, port))
            else:
                self._far_end = (socket.gethostbyname(host), port)
        except (OSError, UnicodeError) as error:
            self._socket.close()
            verb = "listen on" if listens else "reach"
            cause = getattr(error, "strerror", None) or "that is no host's name"
            raise InputError(f"Can't {verb} {host}:{port}: {cause}.") from None

    def fileno(self) -> int:
        """The descriptor to poll."""
        return self._socket.fileno()

    def read(self) -> list[tuple[Hashable, bytes]]:
        """The datagrams that have come, each after its sender's address."""
        datagrams: list[tuple[Hashable, bytes]] = []
        with contextlib.suppress(OSError):  # nothing more, or the echo of a refused datagram
            while len(datagrams) < _DATAGRAMS_AT_ONCE:
                data, sender = self._socket.recvfrom(_READ_BYTES)
                datagrams.append((sender, data))
        return datagrams

    def write(self, frame: bytes, peer: Hashable) -> bool:
        """Send to its host, or to `peer` if it listens. False if the frame was dropped."""
        try:
            if self._far_end is not None:
                # Not at the start, when the network may not be up. Connected, it hears no other.
                self._socket.connect(self._far_end)
                self._socket.send(frame)
            elif isinstance(peer, tuple):
                self._socket.sendto(frame, peer)
            else:
                return False
        except OSError:
            return False
        return True

    def close(self) -> None:
        """Release the socket."""
        self._socket.close()
