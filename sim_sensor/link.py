"""A seeded model of a poor link. Time is passed in, so it serves simulated and real time alike."""

import bisect
import heapq
import itertools
import math
import random
from dataclasses import dataclass


@dataclass(frozen=True)
class LinkModel:
    """The same in each direction."""

    rate: float = math.inf  # bytes a second
    delay: float = 0.0  # seconds, one way
    loss: float = 0.0  # the share of packets
    reorder: float = 0.0  # the share of packets that are held back, by up to `reorder_delay`
    reorder_delay: float = 0.3
    outages: tuple[tuple[float, float], ...] = ()  # from and until, in seconds
    cuts: tuple[float, ...] = ()  # when connections are cut, and all that is on its way is lost
    buffer_bytes: float = math.inf  # a packet that finds it full is dropped
    seed: int = 0

    def is_out(self, now: float) -> bool:
        return any(start <= now < end for start, end in self.outages)


class Meter:
    """Counts what is offered to a link, lost or not."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._totals = [0]

    @property
    def total(self) -> int:
        return self._totals[-1]

    def add(self, size: int, now: float) -> None:
        self._totals.append(self.total + size)
        self._times.append(now)

    def between(self, start: float, end: float) -> int:
        first, last = bisect.bisect_left(self._times, start), bisect.bisect_right(self._times, end)
        return self._totals[last] - self._totals[first]

    def busiest(self, seconds: float) -> int:
        """The most bytes in any span of that length."""
        return max((self.between(start, start + seconds) for start in self._times), default=0)


class Channel:
    """One direction. A reliable one is a byte stream like TCP's: it stalls, and loses nothing."""

    def __init__(self, model: LinkModel, direction: str, *, reliable: bool = False) -> None:
        self.model = model
        self.meter = Meter()
        self._reliable = reliable
        self._random = random.Random(f"{model.seed} {direction}")
        self._order = itertools.count()
        self._on_the_way: list[tuple[float, int, bytes]] = []
        self._idle_at = self._last_arrival = 0.0

    @property
    def next_arrival(self) -> float:
        return self._on_the_way[0][0] if self._on_the_way else math.inf

    def queued_bytes(self, now: float) -> float:
        return (self._idle_at - now) * self.model.rate if self._idle_at > now else 0.0

    def put(self, packet: bytes, now: float, cost: int | None = None) -> None:
        """`cost` is its size on the link, if framing makes that more than its length."""
        model, size = self.model, cost or len(packet)
        self.meter.add(size, now)
        if not self._reliable and self.queued_bytes(now) + size > model.buffer_bytes:
            return
        start = max(self._idle_at, now)
        if self._reliable:
            for begin, end in sorted(model.outages):
                start = end if begin <= start < end else start
        self._idle_at = start + size / model.rate
        arrival = self._idle_at + model.delay
        lost = self._random.random() < model.loss or model.is_out(start)
        if self._random.random() < model.reorder:
            arrival += self._random.uniform(0, model.reorder_delay)
        if self._reliable:  # a loss costs a round trip, and holds up all that follows
            arrival = self._last_arrival = max(arrival + 2 * model.delay * lost, self._last_arrival)
        elif lost:
            return
        heapq.heappush(self._on_the_way, (arrival, next(self._order), packet))

    def take(self, now: float) -> list[bytes]:
        arrived = []
        while self.next_arrival <= now:
            arrived.append(heapq.heappop(self._on_the_way)[2])
        return arrived

    def cut(self, now: float) -> None:
        self._on_the_way.clear()
        self._idle_at = self._last_arrival = now
