"""The bounded queue between the socket and the detector, and what happens when it fills."""

import asyncio
from collections import deque
from dataclasses import replace

import numpy as np

from swathsift.stream.onboard.feed.faults import Faults
from swathsift.stream.onboard.sortie import FeedEvent
from swathsift.stream.records import Line

CAPACITY_BYTES = 64 * 2**20
_EVENT_BYTES = 2048  # what an event costs besides its values
_BATCH = 8
_SETTLED_LINES = 64
_NO_VALUES = np.empty((0, 0))


class Backlog:
    """A full queue first holds the feed back, which costs a sender that can wait nothing.

    Once lines go missing while it is held back, the sender is a camera that can't wait. From then
    on a full queue drops arriving lines until it is half empty. That leaves few long stretches
    unseen rather than many short ones, and keeps the delay bounded.

    With `recording`, it drops without holding back, so that the recording stays whole.
    """

    def __init__(
        self, faults: Faults, recording: bool, capacity_bytes: int = CAPACITY_BYTES
    ) -> None:
        self._faults = faults
        self._recording = recording
        self._capacity = capacity_bytes
        self._events: deque[FeedEvent] = deque()
        self._bytes = 0
        self._closed = False
        self._arrival = asyncio.Event()
        self._room = asyncio.Event()
        self._last: tuple[str, int] | None = None
        self._admitted = 0
        self._holding_back = False
        self._may_drop = False
        self._dropping = False

    def __len__(self) -> int:
        return len(self._events)

    async def put(self, event: FeedEvent, sender_waits: bool) -> None:
        """Queue an event. A line that is dropped has its `scored` cleared."""
        if isinstance(event, Line) and not await self._admits(event, sender_waits):
            event.scored = False
            event = replace(event, values=_NO_VALUES)  # it still has to be counted, in order
            self._faults.note(
                "dropped_lines",
                f"Detection is behind the sensor, so lines from {event.seq} on are being dropped; "
                "fewer --bins or a faster detector would keep up.",
            )
        self._events.append(event)
        self._bytes += _cost(event)
        self._arrival.set()

    async def take(self) -> list[FeedEvent]:
        """The oldest few events; none once the queue is closed and empty."""
        while not self._events and not self._closed:
            self._holding_back = False
            # Not before start-up is behind it: a slow first compile is no reason to drop.
            self._may_drop |= self._recording and self._admitted >= _SETTLED_LINES
            self._arrival.clear()
            await self._arrival.wait()
        batch = [self._events.popleft() for _ in range(min(_BATCH, len(self._events)))]
        self._bytes -= sum(map(_cost, batch))
        self._room.set()
        return batch

    def close(self) -> None:
        self._closed = True
        self._arrival.set()

    async def _admits(self, line: Line, sender_waits: bool) -> bool:
        last, self._last = self._last, (line.run, line.seq)
        if last is None or last[0] != line.run or line.seq <= last[1]:
            self._may_drop, self._admitted = False, 0
        elif self._holding_back and line.seq > last[1] + 1:
            self._may_drop = True
        limit = self._capacity // 2 if self._dropping else self._capacity
        self._dropping = self._bytes >= limit and self._may_drop and not sender_waits
        while not self._dropping and self._bytes >= self._capacity:
            self._holding_back = True
            self._room.clear()
            await self._room.wait()
        self._admitted += not self._dropping
        return not self._dropping


def _cost(event: FeedEvent) -> int:
    if isinstance(event, Line):
        return event.values.nbytes + _EVENT_BYTES if event.scored else 0
    return _EVENT_BYTES
