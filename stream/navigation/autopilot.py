"""Live MAVLink navigation: an autopilot's messages, as fixes on the clock of the lines."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.formats.navlogs.log import MISSING, SECOND_NS
from swathsift.stream.formats.navlogs.telemetry import MESSAGE_IDS, Telemetry, dialect
from swathsift.stream.records import Fix, Line
from swathsift.stream.wire.endpoints import Endpoint, parse_endpoint
from swathsift.stream.wire.mavlink import MavlinkListener

log = logging.getLogger(__name__)

_POLL_S = 0.005
_WARN_AFTER_S = 10.0
_KEPT_MESSAGES = 4096
_OFFSET_MEMORY_NS = 30 * SECOND_NS  # over which two crystals drift apart by a millisecond or two


def parse_nav_address(text: str) -> Endpoint:
    """The MAVLink port that `run --nav` names. Anything else is an InputError."""
    with contextlib.suppress(InputError):
        if (endpoint := parse_endpoint(text)).is_mavlink:
            return endpoint
    raise InputError(
        f"--nav must be a MAVLink connection such as mavlink:/dev/ttyACM0,115200 or "
        f"mavlink:udpin:127.0.0.1:14551, not {text!r}; a log is for `replay --nav`."
    )


class ArrivalOffset:
    """From a remote clock to this machine's, by the message that was delayed the least."""

    def __init__(self) -> None:
        self._least: deque[tuple[int, int]] = deque()  # arrivals, with offsets that only rise

    @property
    def ns(self) -> int | None:
        """What to add to a remote time; None before the first message."""
        return self._least[0][1] if self._least else None

    def note(self, remote_ns: int, arrived_ns: int) -> None:
        """Take a message's own time, and when it arrived on this machine's clock."""
        least, offset = self._least, arrived_ns - remote_ns
        while least and least[-1][1] >= offset:
            least.pop()
        least.append((arrived_ns, offset))
        while least[0][0] < arrived_ns - _OFFSET_MEMORY_NS:
            least.popleft()


class Autopilot:
    """Turns an autopilot's messages into fixes. Only `hear` may be called off the event loop."""

    def __init__(self, endpoint: Endpoint, sync: str) -> None:
        dialect()  # refuse now if pymavlink is absent
        self.endpoint = endpoint
        self._sync = sync
        self._received: deque[tuple[int, Any]] = deque(maxlen=_KEPT_MESSAGES)
        self._telemetry = Telemetry()
        self._autopilot_clock, self._camera_clock = ArrivalOffset(), ArrivalOffset()
        self._waiting: deque[Fix] = deque(maxlen=_KEPT_MESSAGES)  # on the autopilot's clock
        self._line: Line | None = None
        self._last_ns: int | None = None
        self._has_fixed = False

    def shares_port(self, link: Endpoint) -> bool:
        """Whether a downlink opens the same port, which only one of them can hold."""
        own = self.endpoint
        if not own.kind == link.kind == "serial":
            return (own.kind, own.place, own.number) == (link.kind, link.place, link.number)
        same = Path(own.place).resolve() == Path(link.place).resolve()
        if same and own.number != link.number:
            raise InputError(f"--nav and --downlink give {own.place} two different speeds.")
        return same

    def hear(self, message: Any) -> None:
        """Queue a MAVLink message with its time of arrival, if navigation needs its kind."""
        if message.get_type() in MESSAGE_IDS.values():
            self._received.append((time.monotonic_ns(), message))

    async def listen(self) -> None:
        """Read a port of its own, until cancelled."""
        with contextlib.closing(MavlinkListener(self.endpoint)) as listener:
            while True:
                for message in listener.receive(time.monotonic()):
                    self.hear(message)
                await asyncio.sleep(_POLL_S)

    async def watch(self) -> None:
        """Say so, once, if no navigation comes. It runs until cancelled."""
        await asyncio.sleep(_WARN_AFTER_S)
        if not self._has_fixed:
            log.warning(
                "No navigation from %s in %g s, so regions have no place: the autopilot must send "
                "ATTITUDE and GLOBAL_POSITION_INT there.",
                self.endpoint.text,
                _WARN_AFTER_S,
            )
        await asyncio.Event().wait()

    def note_line(self, line: Line) -> None:
        """Learn the camera's clock from a line that has just arrived."""
        if self._line is None or line.run != self._line.run:  # the camera may have restarted
            self._camera_clock = ArrivalOffset()
        self._line = line
        self._camera_clock.note(line.navigation_ns or 0, line.arrived_ns)

    def fixes(self) -> list[Fix]:
        """The new fixes. They wait for a first line, which shows what clock the camera keeps."""
        telemetry, fixes = self._telemetry, []
        while self._received:
            arrived_ns, message = self._received.popleft()
            boots, boot_ns = telemetry.boots, telemetry.boot_ns
            paired = telemetry.take(message)
            if telemetry.boots != boots:
                self._autopilot_clock = ArrivalOffset()
                self._waiting.clear()
                if self._last_ns is not None:
                    fixes.append(Fix(self._last_ns + 1, *MISSING))
            if telemetry.boot_ns is not None and telemetry.boot_ns != boot_ns:
                self._autopilot_clock.note(telemetry.boot_ns, arrived_ns)
            self._waiting += paired
            self._has_fixed |= bool(paired)
        if self._waiting and (offset := self._offset_ns()) is not None:
            fixes += [replace(fix, time_ns=fix.time_ns + offset) for fix in self._waiting]
            self._waiting.clear()
            self._last_ns = fixes[-1].time_ns
        return fixes

    def _offset_ns(self) -> int | None:
        """From the autopilot's clock to the lines'."""
        if self._line is None:
            return None
        is_unix, stated = self._line.clock_ns is None, self._telemetry.unix_offset_ns
        if self._sync == "autopilot":
            return stated if is_unix else 0
        if self._sync == "auto" and is_unix and stated is not None:
            return stated
        autopilot, camera = self._autopilot_clock.ns, self._camera_clock.ns
        return None if autopilot is None or camera is None else autopilot - camera
