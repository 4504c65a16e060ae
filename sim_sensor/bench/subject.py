"""The process under test: the real pipeline with a spool, and probes on it.

It reads a pickled `Order` from stdin, writes a line when ready, and ends with a pickled `Probes`.
"""

import asyncio
import logging
import pickle
import sys
import tempfile
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from swathsift.sim_sensor.bench.machine import memory_mb
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.onboard.live.feed_loop import FeedOptions
from swathsift.stream.onboard.live.latencies import Latencies
from swathsift.stream.onboard.live.service import OnboardService
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.records import Detection, Line
from swathsift.stream.settings.detection import Settings
from swathsift.stream.wire.items import Tier

_SPOOL_CAP_BYTES = 512 * 2**20
SMALL_PIXELS = 5  # a side


@dataclass(frozen=True)
class Order:
    """What the bench asks this process to run."""

    address: str
    settings: Settings | None  # None for a bare receiver, which only counts messages
    dtype: str
    lag_lines: int  # the fixed delay of the scores, taken off capture latencies
    rate_hz: float | None  # None from a sender that waits
    snapshot_s: float

    def delay_ns(self, lines: int) -> int:
        """How long the camera takes to give so many lines."""
        return round(lines * 1e9 / self.rate_hz) if self.rate_hz else 0


@dataclass(frozen=True)
class Snapshot:
    """Lines and memory so far, and capture-to-score latency since the last snapshot."""

    seconds: float
    lines: int
    memory_mb: float
    median_ms: float
    p99_ms: float


@dataclass
class Probes:
    """All that was measured in this process.

    Times run from the first score to the last line's arrival. The rows still in the window then
    come all at once, and would flatter every figure.
    """

    lines: int = 0
    timed_lines: int = 0
    lines_missing: int = 0
    regions: int = 0
    chips_shed: int = 0
    seconds: float = 0
    cpu_seconds: float = 0
    peak_memory_mb: float = 0
    first_score_ns: int = 0  # Unix time
    arrival_to_score: Latencies = field(default_factory=Latencies)
    arrival_to_regions: Latencies = field(default_factory=Latencies)
    capture_to_score: Latencies = field(default_factory=Latencies)
    capture_to_alert: Latencies = field(default_factory=Latencies)
    small_lags: Counter[int] = field(default_factory=Counter)  # lines from peak to region
    snapshots: list[Snapshot] = field(default_factory=list)


class _TimedSpooler(Spooler):
    """Notes when each region is on disk, which is when its alert may be sent."""

    def __init__(self, out: Path, order: Order, probes: Probes) -> None:
        super().__init__(out, "bench", SpoolLimits(cap_bytes=_SPOOL_CAP_BYTES), live=True)
        self.on_commit = self._note_commit
        self.arriving_seq = 0
        self._order, self._probes = order, probes
        self._due_ns: deque[int] = deque()
        self._committed = 0

    def add(self, detection: Detection) -> None:
        region, order = detection.region, self._order
        lag = self.arriving_seq - region.peak_line
        sides = region.line_max - region.line_min, region.sample_max - region.sample_min
        if max(sides) < SMALL_PIXELS:
            self._probes.small_lags[lag] += 1
        # A detector's own regions may come long before their rows.
        self._due_ns.append((region.time_ns or 0) + order.delay_ns(min(lag, order.lag_lines)))
        super().add(detection)

    def _note_commit(self) -> None:
        while self._due_ns and self._committed < self.writer.totals[Tier.ALERT].stored:
            self._committed += 1
            self._probes.capture_to_alert.add(time.time_ns() - self._due_ns.popleft())


class _RowWatcher:
    def __init__(self, order: Order, probes: Probes, spooler: _TimedSpooler) -> None:
        self._order = order
        self._spooler = spooler
        self._probes = probes
        self._recent = Latencies()
        self._first_cpu_s = self._next_snapshot_s = 0.0

    def __call__(self, completing: Line | None, rows: list[ScoredLine]) -> None:
        self._probes.lines += len(rows)
        if completing is None:
            return
        self._spooler.arriving_seq = completing.seq + 1
        for row in rows:
            self._probes.arrival_to_score.add(row.scored_ns - completing.arrived_ns)
            self._note(row.line, time.time_ns() - (time.monotonic_ns() - row.scored_ns))

    def _note(self, line: Line, now_ns: int) -> None:
        probes = self._probes
        if not probes.timed_lines:
            probes.first_score_ns, self._first_cpu_s = now_ns, time.process_time()
            self._next_snapshot_s = self._order.snapshot_s
        probes.timed_lines += 1
        probes.seconds = (now_ns - probes.first_score_ns) / 1e9
        probes.cpu_seconds = time.process_time() - self._first_cpu_s
        delay_ns = now_ns - (line.time_ns or 0) - self._order.delay_ns(self._order.lag_lines)
        probes.capture_to_score.add(delay_ns)
        self._recent.add(delay_ns)
        if probes.seconds >= self._next_snapshot_s and (recent := self._recent.summary_ms()):
            figures = (probes.lines, memory_mb().now, recent["median"], recent["p99"])
            probes.snapshots.append(Snapshot(probes.seconds, *figures))
            self._next_snapshot_s = probes.seconds + self._order.snapshot_s
            self._recent = Latencies()


def _run_pipeline(order: Order, settings: Settings) -> Probes:
    probes = Probes()

    async def fly(service: OnboardService) -> None:
        flight = asyncio.create_task(service.run(asyncio.Event()))
        ready = asyncio.create_task(service.feed.ready.wait())
        await asyncio.wait([flight, ready], return_when=asyncio.FIRST_COMPLETED)
        _say_ready()
        await flight

    with (
        tempfile.TemporaryDirectory(prefix="swathsift-bench-") as folder,
        _TimedSpooler(Path(folder), order, probes) as spooler,
    ):
        service = OnboardService(
            FeedOptions(order.address, once=True, dtype=order.dtype),
            settings,
            spooler,
        )
        service.feed.on_scored = _RowWatcher(order, probes, spooler)
        asyncio.run(fly(service))
    summary = spooler.summary()
    for name in ("lines_missing", "regions", "chips_shed"):
        setattr(probes, name, summary[name])
    probes.arrival_to_regions = service.feed.latencies
    return probes


def _run_bare_receiver(order: Order) -> Probes:
    probes = Probes()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm = 64
        socket.subscribe(b"")
        socket.connect(order.address)
        _say_ready()
        socket.poll()
        start = time.monotonic()
        while len(socket.recv_multipart(copy=False)[1]):
            probes.timed_lines += 1
        probes.seconds = time.monotonic() - start
    return probes


def _say_ready() -> None:
    print(flush=True)


def main() -> None:
    """Run the order on stdin, and write the probes, or the `InputError`, to stdout."""
    logging.disable()
    order: Order = pickle.load(sys.stdin.buffer)
    result: Probes | InputError
    try:
        result = (
            _run_pipeline(order, order.settings) if order.settings else _run_bare_receiver(order)
        )
        result.peak_memory_mb = memory_mb().peak
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
