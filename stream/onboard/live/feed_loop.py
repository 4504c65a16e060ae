"""The pipeline beside a live feed.

socket ▶ receiver ▶ backlog ▶ (thread) runs ▶ (thread) spooler ▶ downlink
                  ▶ (thread) recorder
"""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.navigation.autopilot import Autopilot
from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.onboard.live.feed.backlog import Backlog
from swathsift.stream.onboard.live.feed.receiver import Receiver
from swathsift.stream.onboard.live.feed.recorder import Recorder
from swathsift.stream.onboard.live.heartbeat import Heartbeat
from swathsift.stream.onboard.live.latencies import Latencies
from swathsift.stream.onboard.runs import FeedEvent, RunTracker
from swathsift.stream.onboard.warmup import COMPILING, settle_memory, warm_up_for_flight
from swathsift.stream.records import (
    Fix,
    Health,
    Line,
    RunEnd,
    SetThreshold,
    Silence,
    SpectrumFeedback,
)
from swathsift.stream.wire.endpoints import Endpoint
from swathsift.stream.wire.sensor_sockets import DEFAULT_TIMEOUT_S, check_feed_address

log = logging.getLogger(__name__)

_SILENT_AFTER_S = 2.0
_WARM_UP_POLL_S = 0.02
_SLOW_START_S = 5.0


@dataclass(frozen=True)
class FeedOptions:
    """Where lines and fixes come from, and when a run or the whole feed is over."""

    address: str
    once: bool = False
    timeout_s: float = DEFAULT_TIMEOUT_S
    autopilot: Endpoint | None = None  # its fixes replace any on the feed
    dtype: str = "uint16"  # expected; the kernels for any other wait for its first line

    def __post_init__(self) -> None:
        check_feed_address(self.address)  # now, since subscribing waits for the kernels


class LiveFeed:
    """Receives on the event loop, and scores on one thread beside it."""

    def __init__(
        self,
        options: FeedOptions,
        runs: RunTracker,
        recorder: Recorder | None,
        autopilot: Autopilot | None = None,
    ) -> None:
        self.on_scored: Callable[[Line | None, list[ScoredLine]], None] | None = None  # a probe
        self._autopilot = autopilot
        self._options = options
        self._runs = runs
        self._recorder = recorder
        self._backlog = Backlog(runs.counts, recording=recorder is not None)
        self._receiver: Receiver | None = None
        self._loaded_types: set[np.dtype] = set()
        self._warming_up: Future[None] | None = None
        self._orders: deque[SetThreshold | SpectrumFeedback] = deque()
        self.progress = runs.progress()  # as of the last batch, for other threads to read
        self.latencies = Latencies()
        self.heartbeat = Heartbeat()
        self.ready = asyncio.Event()  # set once the kernels are loaded, and it has subscribed

    async def run(self, stop: asyncio.Event) -> None:
        """Until stopped, or the first flight's end with `once`. All that arrived gets scored."""
        executor = ThreadPoolExecutor(1, "detector")
        try:
            self._warming_up = executor.submit(self._warm_up)
            notice = asyncio.get_running_loop().call_later(_SLOW_START_S, log.info, COMPILING)
            while not (self._warming_up.done() or stop.is_set()):  # noqa: ASYNC110
                await asyncio.sleep(_WARM_UP_POLL_S)
            notice.cancel()
            if not stop.is_set():
                self._warming_up.result()
                await self._take_lines(executor, stop)
        finally:
            executor.shutdown(wait=not self.is_warming_up)

    @property
    def is_warming_up(self) -> bool:
        """It may outlast a stop, since nothing can interrupt the compiler."""
        return self._warming_up is not None and not self._warming_up.done()

    def set_threshold(self, threshold: float) -> None:
        """Queue an operator's threshold, to follow the lines already received."""
        self._orders.append(SetThreshold(threshold))

    def add_feedback(self, feedback: SpectrumFeedback) -> None:
        """Queue a spectrum to want or ignore, to follow the lines already received."""
        self._orders.append(feedback)

    def is_behind(self) -> bool:
        """Whether lines will be dropped unless the detector catches up."""
        return self._backlog.is_behind()

    def health(self) -> Health:
        """The counts and the threshold, with the latency, the backlog and the alarms."""
        return replace(
            self._runs.health(),
            latency_ms=self.latencies.recent_worst_ms(),
            backlog_lines=len(self._backlog),
            sensor_silent=self._receiver is None or self._receiver.quiet_s > _SILENT_AFTER_S,
            recording_stopped=self._recorder is not None and self._recorder.has_stopped,
        )

    async def _take_lines(self, executor: ThreadPoolExecutor, stop: asyncio.Event) -> None:
        """Only once the kernels are ready: a camera starts to send when it sees a subscriber."""
        options, runs = self._options, self._runs
        with Receiver(options.address, options.timeout_s, runs.counts) as receiver:
            self._receiver = receiver
            if self.progress.run is not None:
                receiver.expect_more()
            self.ready.set()
            log.info("Ready for lines from %s", options.address)
            receiving = asyncio.create_task(self._receive(receiver, stop))
            receiving.add_done_callback(lambda _: self._backlog.close())
            try:
                await asyncio.get_running_loop().run_in_executor(executor, self._score_backlog)
                await receiving
            finally:
                receiving.cancel()
                self._backlog.close()

    async def _receive(self, receiver: Receiver, stop: asyncio.Event) -> None:
        while not stop.is_set():
            while self._orders:
                # Between batches, so that the recording has it where the detector met it.
                await self._forward([self._orders.popleft()], receiver)
            events = await receiver.receive()
            await self._forward(self._navigated(events), receiver)
            if self._options.once and events and isinstance(events[-1], RunEnd | Silence):
                return
        await self._forward(receiver.settle(), receiver)

    def _navigated(self, events: Sequence[FeedEvent]) -> Sequence[FeedEvent]:
        if self._autopilot is None:
            return events
        for event in events:
            if isinstance(event, Line):
                self._autopilot.note_line(event)
        return [*self._autopilot.fixes(), *(e for e in events if not isinstance(e, Fix))]

    async def _forward(self, events: Sequence[FeedEvent], receiver: Receiver) -> None:
        for event in events:
            await self._backlog.put(event, receiver.sender_waits)
            if self._recorder:
                while receiver.sender_waits and self._recorder.is_full:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                self._recorder.put(event)

    def _warm_up(self) -> None:
        self._load_kernels(np.dtype(self._options.dtype))
        settle_memory()

    def _load_kernels(self, dtype: np.dtype) -> None:
        self._loaded_types.add(dtype)
        in_metres = bool(self._runs.survey.geometry.target_size)
        with contextlib.suppress(InputError):  # the real camera's shape may suit the options
            warm_up_for_flight(self._runs.settings, dtype, in_metres)

    def _score_backlog(self) -> None:
        while batch := self._backlog.take():
            self.heartbeat.during(self._push, batch)
        self._runs.flush()
        self.progress = self._runs.progress()

    def _push(self, batch: list[FeedEvent]) -> None:
        for event in batch:
            line = event if isinstance(event, Line) and event.scored else None
            if line and line.camera.dtype not in self._loaded_types:  # now, not at its first fault
                self._load_kernels(line.camera.dtype)
            rows = self._runs.push(event)
            if line:
                self.latencies.add(time.monotonic_ns() - line.arrived_ns)
            if self.on_scored:
                self.on_scored(line, rows)
        self.progress = self._runs.progress()
