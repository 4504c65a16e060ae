"""Listens to an autopilot on a port that no downlink uses."""

import contextlib
import logging
import math
from typing import Any

from swathsift.stream.errors import InputError, import_extra
from swathsift.stream.wire.endpoints import Endpoint
from swathsift.stream.wire.mavlink_ports import SerialPort, UdpPort

log = logging.getLogger(__name__)

_EVERY_S = 1.0
_SYSTEM, _COMPONENT = 1, 191  # MAV_COMP_ID_ONBOARD_COMPUTER


class MavlinkListener:
    """It sends only heartbeats, without which a router would not learn where to send."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._dialect = import_extra("pymavlink.dialects.v20.common", "mavlink", "--nav mavlink:")
        self._endpoint = endpoint
        self._mavlink = self._dialect.MAVLink(None, _SYSTEM, _COMPONENT)
        self._mavlink.robust_parsing = True
        self._port: SerialPort | UdpPort | None = self._open()
        self._due_at = -math.inf

    def receive(self, now: float) -> list[Any]:
        """The messages that have come. It never waits, and reopens a port that was unplugged."""
        try:
            if now >= self._due_at:
                self._due_at = now + _EVERY_S
                self._keep_in_touch()
            chunks = self._port.read() if self._port else []
        except OSError:
            log.warning("Lost %s; it will be opened again when it is back.", self._endpoint.text)
            self.close()
            return []
        return [
            message for _, chunk in chunks for message in self._mavlink.parse_buffer(chunk) or ()
        ]

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None

    def _open(self) -> SerialPort | UdpPort:
        endpoint = self._endpoint
        if endpoint.kind == "serial":
            return SerialPort(endpoint.place, endpoint.number)
        return UdpPort(endpoint.place, endpoint.number, listens=endpoint.kind == "udpin")

    def _keep_in_touch(self) -> None:
        if self._port is None:
            with contextlib.suppress(InputError):
                self._port = self._open()
        elif self._endpoint.kind != "udpin":
            kinds = self._dialect.MAV_TYPE_ONBOARD_CONTROLLER, self._dialect.MAV_AUTOPILOT_INVALID
            beat = self._mavlink.heartbeat_encode(*kinds, 0, 0, self._dialect.MAV_STATE_ACTIVE)
            self._port.write(beat.pack(self._mavlink), None)
