"""Publishes a flight as a camera would: line by line, at a set rate."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from swathsift.stream.formats.flight import Flight
from swathsift.stream.wire.sensor import encode_end, encode_line
from swathsift.stream.wire.sensor_sockets import FeedPublisher

_END_PATIENCE_S = 2.0
_MAX_CATCH_UP_NS = 100_000_000


@dataclass(frozen=True)
class Publication:
    run: str
    rate_hz: float | None  # None for as fast as the lines go
    keep_times: bool = False  # send a line's own capture time, where it has one


def publish(
    flight: Flight, publisher: FeedPublisher, how: Publication, stopped: Callable[[], bool]
) -> int:
    """Send the flight's lines and its end; return the count that the end gave."""
    count = 0
    if not publisher.await_subscriber(stopped):
        return count
    schedule = Schedule(how.rate_hz, may_slip=publisher.waits)
    try:
        for line in flight.lines():
            due_ns = schedule.wait(stopped)
            time_ns = line.time_ns if how.keep_times and line.time_ns is not None else due_ns
            parts = encode_line(line, how.run, time_ns, publisher.waits)
            if stopped() or not publisher.send(parts, stopped):
                break
            count = max(count, line.seq + 1)
        else:
            count = max(count, flight.lines_sent or 0)
    finally:
        give_up_at = time.monotonic() + _END_PATIENCE_S
        publisher.send_last(
            encode_end(how.run, count), lambda: stopped() and time.monotonic() > give_up_at
        )
    return count


class Schedule:
    """Unless it may slip, a line keeps the time it was due, so a stall shows as latency."""

    def __init__(self, rate_hz: float | None, may_slip: bool) -> None:
        self._period_ns = 1e9 / rate_hz if rate_hz else 0.0
        self._may_slip = may_slip
        self._unix_offset_ns = time.time_ns() - time.monotonic_ns()
        self._due_ns: float | None = None

    def wait(self, stopped: Callable[[], bool]) -> int:
        """Sleep until the next line is due, and return that time as Unix nanoseconds."""
        now_ns = time.monotonic_ns()
        if self._due_ns is None or not self._period_ns:
            self._due_ns = now_ns
        else:
            self._due_ns += self._period_ns
            if self._may_slip:
                self._due_ns = max(self._due_ns, now_ns - _MAX_CATCH_UP_NS)
        while (early_s := (self._due_ns - time.monotonic_ns()) / 1e9) > 0 and not stopped():
            time.sleep(min(early_s, 0.1))
        return round(self._due_ns) + self._unix_offset_ns
