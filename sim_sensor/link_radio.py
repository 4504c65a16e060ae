"""A pair of telemetry radios on pseudo-terminals, shared with an autopilot."""

import contextlib
import math
import os
import select
import time
import tty
from collections.abc import Iterator

from swathsift.sim_sensor.link import Channel, LinkModel, Meter
from swathsift.sim_sensor.link_relay import stepping
from swathsift.stream.errors import import_extra

_TICK_SECONDS = 0.02
_AUTOPILOT_SECONDS = 0.25
_STATUS_SECONDS = 1.0


class _Terminal:
    def __init__(self) -> None:
        self.fd, self._far_end = os.openpty()  # the far end is held so that a user can reopen it
        tty.setraw(self._far_end)
        os.set_blocking(self.fd, False)
        self.device = os.ttyname(self._far_end)
        self._unread = b""

    def read_frames(self) -> Iterator[bytes]:
        """Whole MAVLink 2 frames, which the link loses one at a time."""
        with contextlib.suppress(BlockingIOError):
            self._unread += os.read(self.fd, 65_536)
        while len(unread := self._unread) >= 3:
            size = 12 + unread[1] + 13 * (unread[2] & 1) if unread[0] == 0xFD else 1
            if len(unread) < size:
                break
            self._unread = unread[size:]
            yield unread[:size]

    def write(self, frame: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # nobody is reading
            os.write(self.fd, frame)

    def close(self) -> None:
        os.close(self.fd)
        os.close(self._far_end)


class Radios:
    """`payload` meters what the aircraft's port was given, without the autopilot's traffic."""

    def __init__(self, model: LinkModel) -> None:
        dialect = import_extra("pymavlink.dialects.v20.common", "mavlink", "A simulated radio")
        self._autopilot = dialect.MAVLink(None, 1, 1)
        self._radio = dialect.MAVLink(None, ord("3"), ord("D"))
        self.down, self.up = Channel(model, "down"), Channel(model, "up")
        self.payload = Meter()
        self.autopilot_frames = self.autopilot_crowded_out = 0
        self._air, self._ground = _Terminal(), _Terminal()
        self.aircraft_address = f"mavlink:{self._air.device},57600"
        self.ground_address = f"mavlink:{self._ground.device},57600"
        self._autopilot_at = self._status_at = 0.0
        self._started = time.monotonic()

    def step(self) -> None:
        select.select([self._air.fd, self._ground.fd], [], [], _TICK_SECONDS)
        now = time.monotonic() - self._started
        for frame in self._air.read_frames():
            self.payload.add(len(frame), now)
            self.down.put(frame, now)
        for frame in self._ground.read_frames():
            self.up.put(frame, now)
        if now >= self._autopilot_at:
            self._autopilot_at = now + _AUTOPILOT_SECONDS
            self._send_telemetry(now)
        if now >= self._status_at:
            self._status_at = now + _STATUS_SECONDS
            self._report_buffer(now)
        for channel, terminal in ((self.down, self._ground), (self.up, self._air)):
            for frame in channel.take(now):
                terminal.write(frame)

    def close(self) -> None:
        self._air.close()
        self._ground.close()

    def _send_telemetry(self, now: float) -> None:
        """Both ends hear the autopilot, as they do behind a MAVLink router."""
        autopilot, boot_ms = self._autopilot, int(now * 1000)
        for message in (
            autopilot.heartbeat_encode(1, 3, 209, 10, 4),
            autopilot.attitude_encode(boot_ms, 0.1 * math.sin(now), 0.02, 1.5, 0.01, 0.01, 0.01),
        ):
            frame = message.pack(autopilot)
            autopilot.seq = (autopilot.seq + 1) % 256
            self.autopilot_frames += 1
            if self.down.queued_bytes(now) + len(frame) > self.down.model.buffer_bytes:
                self.autopilot_crowded_out += 1
            self.down.put(frame, now)
            self._air.write(frame)

    def _report_buffer(self, now: float) -> None:
        free = round(100 * (1 - self.down.queued_bytes(now) / self.down.model.buffer_bytes))
        report = self._radio.radio_status_encode(200, 200, max(0, free), 40, 40, 0, 0)
        self._air.write(report.pack(self._radio, force_mavlink1=True))


@contextlib.contextmanager
def simulated_radios(model: LinkModel) -> Iterator[Radios]:
    with contextlib.closing(Radios(model)) as radios, stepping(radios.step):
        yield radios
