"""Everything that runs on the aircraft, started and stopped in the right order."""

import asyncio
import contextlib
import functools
import logging
import sys
from collections.abc import Awaitable
from dataclasses import replace
from pathlib import Path

from swathsift.stream.navigation.autopilot import Autopilot
from swathsift.stream.navigation.survey import Survey, load_survey
from swathsift.stream.onboard.live.feed.recorder import Recorder
from swathsift.stream.onboard.live.feed.saved_progress import SavedProgress
from swathsift.stream.onboard.live.feed_loop import FeedOptions, LiveFeed
from swathsift.stream.onboard.live.link.downlink import Downlink, LinkOptions
from swathsift.stream.onboard.live.spool.spooler import REPORT_EVERY_S, Spooler
from swathsift.stream.onboard.runs import RunTracker
from swathsift.stream.settings.detection import Settings, unreachable
from swathsift.stream.settings.geometry import Geometry

log = logging.getLogger(__name__)

_SAVE_PROGRESS_EVERY_S = 0.2  # after a kill, lines scored since the last save count as unseen
_LAST_DELIVERY_S = 3.0  # on a stop, for the last detections to go down; the spool keeps the rest
# A thread that leaves a kernel waits this long for the GIL. Python's 5 ms is most of two lines.
_SWITCH_INTERVAL_S = 0.0002


class OnboardService:
    """Joins the feed, the pipeline and the spool, and any recorder, autopilot and downlink."""

    def __init__(
        self,
        feed: FeedOptions,
        settings: Settings,
        spooler: Spooler,
        link: LinkOptions | None = None,
        recordings: Path | None = None,
        survey: Survey | None = None,
    ) -> None:
        self._once = feed.once
        self._spooler = spooler
        self._link = link
        survey = survey or load_survey(Geometry())
        geometry = survey.geometry
        self._autopilot = None
        if feed.autopilot:
            self._autopilot = Autopilot(feed.autopilot, geometry.nav_sync, geometry.clock_offset)
        link_rate = link.rate if link else None
        self._runs = RunTracker(settings, spooler, survey=survey, live=True, link_rate=link_rate)
        self._advised: set[str] = set()
        self._saved_progress = SavedProgress(spooler, self._runs.counts)
        self._runs.resume(self._saved_progress.start)
        self._recorder = None
        if recordings is not None:
            self._recorder = Recorder(recordings, settings, geometry, self._runs.counts)
        self.feed = LiveFeed(feed, self._runs, self._recorder, self._autopilot)
        spooler.is_detector_behind = self.feed.is_behind

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set or, with `once`, the first flight has been delivered."""
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        link, autopilot, downlink = self._link, self._autopilot, None
        if link and autopilot and autopilot.shares_port(link.endpoint):
            link = replace(link, overhear=autopilot.hear)
        if link:
            downlink = Downlink(
                self._spooler,
                link,
                self.feed.health,
                self.feed.set_threshold,
                self.feed.add_feedback,
                functools.partial(unreachable, self._runs.settings),
            )
        services = [self._keep_reporting(), self._keep_saving_progress()]
        if downlink:
            services.append(downlink.run())
        if autopilot:
            services.append(autopilot.watch())
            if not (link and link.overhear):
                services.append(autopilot.listen())
        try:
            await _first_of(self._fly(downlink, stop), *services)
        finally:
            self._report()

    async def _fly(self, downlink: Downlink | None, stop: asyncio.Event) -> None:
        if self._once and self._spooler.has_finished_run():
            log.info("This spool already holds a finished flight, so --once takes no other.")
        else:
            with self._recorder or contextlib.nullcontext():
                await self.feed.run(stop)
        self._report()
        if downlink:
            await _first_of(downlink.delivered(), _after(stop, _LAST_DELIVERY_S))

    async def _keep_reporting(self) -> None:
        while True:
            await asyncio.sleep(REPORT_EVERY_S)
            self._report()
            if (advice := self._runs.adviser.in_flight()) and advice.kind not in self._advised:
                self._advised.add(advice.kind)
                log.warning("%s", advice.sentence)

    async def _keep_saving_progress(self) -> None:
        while True:
            self._saved_progress.save(self.feed.progress)
            await asyncio.sleep(_SAVE_PROGRESS_EVERY_S)

    def _report(self) -> None:
        self._saved_progress.save(self.feed.progress)
        self._saved_progress.save_counts()
        details = {**self._runs.details(), "latency_ms": self.feed.latencies.summary_ms()}
        self._spooler.report(self.feed.health(), details)


async def _after(event: asyncio.Event, seconds: float) -> None:
    await event.wait()
    await asyncio.sleep(seconds)


async def _first_of(*jobs: Awaitable[None]) -> None:
    """Run until one ends, cancel the rest, and raise whatever the first one raised."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
