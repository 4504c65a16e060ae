"""The carrier for telemetry radios: one packet in each MAVLink 2 TUNNEL message."""

import contextlib
import logging
import math
import secrets
import time
from collections.abc import Callable, Hashable
from typing import Any

from swathsift.stream.errors import InputError, import_extra
from swathsift.stream.wire.carrier import Carrier, Framing
from swathsift.stream.wire.keys import Keys, Role
from swathsift.stream.wire.mavlink_ports import SerialPort, UdpPort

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


def framing_for(signed: bool, port_header_bytes: int = 0) -> Framing:
    return Framing(_PAYLOAD_BYTES, _FRAME_BYTES + _SIGNATURE_BYTES * signed + port_header_bytes)


class RadioBackoff:
    """The share of the rate to use, from the free share of the radio's buffer."""

    _LEAST = 0.05
    _STALE_SECONDS = 10.0

    def __init__(self) -> None:
        self._share = 1.0
        self._reported_at = -math.inf

    def report(self, free_percent: int, now: float) -> None:
        """Give way while most of the buffer is still free, before the autopilot has to."""
        share = self.share(now)
        if free_percent < 40:
            share = 0.0
        elif free_percent < 80:
            share *= 0.6
        elif free_percent >= 90:
            share += 0.05
        self._share, self._reported_at = min(1.0, max(self._LEAST, share)), now

    def share(self, now: float) -> float:
        return self._share if now < self._reported_at + self._STALE_SECONDS else 1.0


class MavlinkCarrier(Carrier):
    def __init__(
        self,
        open_port: Callable[[], SerialPort | UdpPort],
        role: Role,
        keys: Keys | None,
        overhear: Callable[[Any], None] | None = None,
    ) -> None:
        self._dialect = import_extra("pymavlink.dialects.v20.common", "mavlink", "A MAVLink link")
        self._open_port = open_port
        self._port: SerialPort | UdpPort | None = open_port()
        self.framing = framing_for(keys is not None, self._port.header_bytes)
        self._role = role
        self._overhear = overhear
        self._signed = keys is not None
        self._backoff = RadioBackoff()
        self._last_peer: Hashable = None
        self._parsing_for: Hashable = None
        self._sent_at = self._reopen_at = -math.inf
        self._warned = False
        self._packer = self._dialect.MAVLink(None, _SYSTEMS[role], _COMPONENT)
        self._parser = self._dialect.MAVLink(None)
        self._parser.robust_parsing = True
        if keys is not None:
            self._packer.signing.secret_key = self._parser.signing.secret_key = keys.signing
            self._packer.signing.sign_outgoing = True
            self._packer.signing.link_id = secrets.randbelow(256)
            self._parser.signing.allow_unsigned_callback = lambda *_: True  # as radios' reports are

    def sources(self) -> list[Any]:
        return [] if self._port is None else [self._port.fileno()]

    def receive(self, now: float) -> list[tuple[Hashable, bytes]]:
        packets = []
        for peer, chunk in self._read(now):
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
        self._sent_at = now
        signing = self._packer.signing
        signing.timestamp = max(signing.timestamp, int((time.time() - _SIGNING_EPOCH) * 1e5))
        padded = packet.ljust(_PAYLOAD_BYTES, b"\0")
        message = self._packer.tunnel_encode(0, 0, _PAYLOAD_TYPE, len(packet), padded)
        frame = message.pack(self._packer)
        self._packer.seq = (self._packer.seq + 1) % 256
        try:
            if self._port is not None and self._port.write(frame, peer or self._last_peer):
                return len(frame) + self._port.header_bytes
        except OSError:
            self._lose_port(now)
        return 0

    def share(self, now: float) -> float:
        return self._backoff.share(now)

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None

    def _read(self, now: float) -> list[tuple[Hashable, bytes]]:
        if self._port is None and now >= self._reopen_at:
            self._reopen_at = now + _REOPEN_SECONDS
            with contextlib.suppress(InputError):
                self._port = self._open_port()
        try:
            return [] if self._port is None else self._port.read()
        except OSError:
            self._lose_port(now)
            return []

    def _lose_port(self, now: float) -> None:
        if self._port is not None:
            log.warning("Lost %s; it will be opened again when it is back.", self._port.name)
        self.close()
        self._reopen_at = now + _REOPEN_SECONDS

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
