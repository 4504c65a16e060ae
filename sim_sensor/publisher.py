"""Publishes a flight as a camera would: line by line, at a set rate."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from swathsift.stream.formats.flight import Flight
from swathsift.stream.records import Fix, Line
from swathsift.stream.wire.sensor import encode_end, encode_fix, encode_line, encode_references
from swathsift.stream.wire.sensor_sockets import FeedPublisher

_END_PATIENCE_S = 2.0
_MAX_CATCH_UP_NS = 100_000_000
_REFERENCES_EVERY = 256  # lines, for a pipeline that joins late

# A line's stamp: when it is due; its own time; or its own, moved so that the flight starts now.
Times = Literal["due", "kept", "shifted"]


@dataclass(frozen=True)
class Publication:
    """The run's name on the wire, its pace and its time stamps."""

    run: str
    rate_hz: float | None  # None for as fast as the lines go
    times: Times = "due"  # a line without a time always gets the one when it is due


def publish(
    flight: Flight, publisher: FeedPublisher, how: Publication, stopped: Callable[[], bool]
) -> int:
    """Send the flight's lines, its fixes and its end; return the count that the end gave."""
    count = lines = told = 0
    references = encode_references(flight.references)
    if not publisher.await_subscriber(stopped):
        return count
    schedule = _Schedule(how.rate_hz, may_slip=publisher.waits)
    try:
        for event, time_ns in _stamped(flight, how.times, lambda: schedule.wait(stopped)):
            parts: tuple[object, object]
            if isinstance(event, Line):
                is_due = lines % _REFERENCES_EVERY == 0 or told != publisher.subscriptions
                lines, told = lines + 1, publisher.subscriptions
                frames = references if is_due else None
                parts = encode_line(event, how.run, time_ns, publisher.waits, frames)
            else:
                parts = encode_fix(dataclasses.replace(event, time_ns=time_ns), how.run)
            if stopped() or not publisher.send(parts, stopped):
                break
            if isinstance(event, Line):
                count = max(count, event.seq + 1)
        else:
            count = max(count, flight.lines_sent or 0)
    finally:
        give_up_at = time.monotonic() + _END_PATIENCE_S
        publisher.send_last(
            encode_end(how.run, count), lambda: stopped() and time.monotonic() > give_up_at
        )
    return count


def _stamped(
    flight: Flight, times: Times, await_turn: Callable[[], int]
) -> Iterator[tuple[Line | Fix, int]]:
    """Each line in its turn, and the fixes between them, with the times to send.

    One offset serves lines and fixes, so speeds and turn rates stay as flown at any pace.
    """
    early: list[Fix] = []  # the first line sets the offset
    offset_ns: int | None = None
    for event in flight.events():
        if isinstance(event, Fix):
            if offset_ns is None:
                early.append(event)
            else:
                yield event, event.time_ns + offset_ns
        elif isinstance(event, Line):
            due_ns = await_turn()
            own_ns = event.time_ns if event.clock_ns is None else event.clock_ns
            if offset_ns is None:
                start_ns = event.time_ns if times == "kept" else None
                start_ns = due_ns if start_ns is None else start_ns
                offset_ns = 0 if own_ns is None else start_ns - own_ns
                yield from ((fix, fix.time_ns + offset_ns) for fix in early)
            yield event, due_ns if times == "due" or own_ns is None else own_ns + offset_ns


class _Schedule:
    """When each line is due. Unless it may slip, a line keeps its time, so a stall is latency."""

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
