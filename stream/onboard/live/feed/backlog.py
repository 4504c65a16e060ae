"""The bounded queue between the socket and the detector, and what happens when it fills."""

import asyncio
import queue
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.onboard.runs import FeedEvent
from swathsift.stream.records import Line

CAPACITY_BYTES = 64 * 2**20
_EVENT_BYTES = 2048  # what an event costs besides its values
_SHALLOWER = 8  # times, for a sender that waits: a deep queue would gain it nothing
_BATCH = 8
_SETTLED_LINES = 64
_NO_VALUES = np.empty((0, 0))


class Backlog:
    """A full queue first holds the feed back, which costs a sender that can wait nothing.

    Once lines go missing while it is held back, the sender is a camera that can't wait. From then
    on a full queue drops arriving lines until it is half empty. That leaves few long stretches
    unseen rather than many short ones, and keeps the delay bounded.

    With `recording`, it drops without holding back, so that the recording stays whole.

    It is filled on the event loop, and emptied by one other thread.
    """

    def __init__(
        self, counts: Counts, recording: bool, capacity_bytes: int = CAPACITY_BYTES
    ) -> None:
        self._counts = counts
        self._recording = recording
        self._capacity = capacity_bytes
        self._events: queue.SimpleQueue[FeedEvent | None] = queue.SimpleQueue()
        self._bytes_put = self._bytes_taken = 0  # each thread writes its own
        self._closed = False
        self._wake: Callable[[], object] | None = None  # set while `put` waits for room
        self._room = asyncio.Event()
        self._last: tuple[str, int] | None = None
        self._admitted = 0
        self._holding_back = False
        self._may_drop = False
        self._dropping = self._sender_waits = False

    def __len__(self) -> int:
        return self._events.qsize()

    def is_behind(self) -> bool:
        """Whether lines will be lost unless the detector gains on a sender that can't wait."""
        return not self._sender_waits and self._bytes >= self._capacity // 2

    async def put(self, event: FeedEvent, sender_waits: bool) -> None:
        """Queue an event. A line that is dropped has its `scored` cleared."""
        self._sender_waits = sender_waits
        if isinstance(event, Line) and not await self._admits(event):
            event.scored = False
            event = replace(event, values=_NO_VALUES)  # it still has to be counted, in order
            self._counts.note(
                "dropped_lines",
                f"Detection is behind the sensor, so lines from {event.seq} on are being dropped; "
                "fewer --bins or a faster detector would keep up.",
            )
        self._bytes_put += _cost(event)
        self._events.put(event)

    def take(self) -> list[FeedEvent]:
        """Wait for the oldest few events; none once the queue is closed and empty."""
        if self._events.empty():
            self._holding_back = False
            # Not before start-up is behind it: a slow first compile is no reason to drop.
            if self._recording and self._admitted >= _SETTLED_LINES:
                self._may_drop = True
        batch: list[FeedEvent] = []
        while not self._closed and len(batch) < _BATCH and not (batch and self._events.empty()):
            if (event := self._events.get()) is None:
                self._closed = True
            else:
                batch.append(event)
        self._bytes_taken += sum(map(_cost, batch))
        if wake := self._wake:
            wake()
        return batch

    def close(self) -> None:
        """Let `take` give what is queued, and then nothing."""
        self._events.put(None)

    @property
    def _bytes(self) -> int:
        return self._bytes_put - self._bytes_taken

    async def _admits(self, line: Line) -> bool:
        last, self._last = self._last, (line.run, line.seq)
        if last is None or last[0] != line.run or line.seq <= last[1]:
            self._may_drop, self._admitted = False, 0
        elif self._holding_back and line.seq > last[1] + 1:
            self._may_drop = True
        limit = self._capacity // 2 if self._dropping else self._capacity
        self._dropping = self._bytes >= limit and self._may_drop and not self._sender_waits
        room = self._capacity // _SHALLOWER if self._sender_waits else self._capacity
        if not self._dropping and self._bytes >= room:
            await self._hold_back(room)
        self._admitted += not self._dropping
        return not self._dropping

    async def _hold_back(self, room: int) -> None:
        self._holding_back = True
        self._wake = partial(asyncio.get_running_loop().call_soon_threadsafe, self._room.set)
        try:
            while self._bytes >= room:
                await self._room.wait()
                self._room.clear()
        finally:
            self._wake = None


def _cost(event: FeedEvent) -> int:
    if isinstance(event, Line):
        return event.values.nbytes + _EVENT_BYTES if event.scored else 0
    return _EVENT_BYTES
