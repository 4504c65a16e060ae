"""The store stage: takes detections at once, and writes them on its own thread."""

import contextlib
import dataclasses
import json
import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.chip_budget import ChipBudget
from swathsift.stream.onboard.spool_queue import MAX_ENTRIES, Change, QueuedDetection, SpoolQueue
from swathsift.stream.onboard.spool_writer import QUICK_TRIES, Batch, SpoolWriter, pack
from swathsift.stream.records import (
    Camera,
    Detection,
    Health,
    Region,
    RunEnd,
    Strip,
    Tally,
    TrackPoint,
    Unseen,
)
from swathsift.stream.store.database import Kind, explained, fact, own_store, set_fact
from swathsift.stream.store.room import Room
from swathsift.stream.store.spool import Spool
from swathsift.stream.store.tables import bytes_by_tier
from swathsift.stream.wire.degrees import is_on_earth
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.packing import finite, storable

log = logging.getLogger(__name__)

DEFAULT_CHIP_RATE = 5_000_000
REPORT_EVERY_S = 1.0  # how often callers should `report`
_GATHER_SECONDS = 0.05  # between commits, each of which waits for the disk
_RETRY_SECONDS = 0.5
_MAX_ENTRIES_BEFORE_A_STRIP = 2000
_DEARER_WHEN_BEHIND = 8  # times: a chip takes time from the detector, and lines matter more

OfRun = TypeVar("OfRun", Region, RunEnd, Strip, TrackPoint)


@dataclass(frozen=True)
class SpoolLimits:
    chip_rate: float = DEFAULT_CHIP_RATE  # bytes a second, before compression
    cap_bytes: int | None = None  # None for as much as the disk has room for


class Spooler:
    """A context manager whose methods are all thread-safe.

    Live, no method waits for the disk, and the weakest chips and previews are shed when it falls
    behind. In a replay they wait, nothing is shed, and a full disk is an InputError.
    """

    def __init__(self, out: Path, aircraft: str, limits: SpoolLimits, *, live: bool) -> None:
        self.out = out
        self.on_commit: Callable[[], None] = lambda: None  # called on the writer's thread
        self.is_detector_behind: Callable[[], bool] = lambda: False
        self._aircraft = aircraft
        self._limits = limits
        self._live = live
        self._budget = ChipBudget(limits.chip_rate)
        self._queue = SpoolQueue()
        self._changed = threading.Condition()
        self._queued = self._written = 0
        self._alerts_lost = self._strips_dropped = 0
        self._tally = Tally()
        self._extra: Mapping[str, object] = {}
        self._report_due = self._closing = False
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack, explained(self.out):
            db = stack.enter_context(own_store(self.out, Kind.SPOOL if self._live else Kind.REPLAY))
            self._room = Room(self.out, db, self._limits.cap_bytes) if self._live else None
            self.writer = SpoolWriter(self.out, db, storable(self._aircraft), self._room)
            self._earlier = Tally(**json.loads(fact(db, "tally", "{}")))
            self._link_bytes: int | None = fact(db, "link_bytes")
            self._finished = db.execute("SELECT 1 FROM runs WHERE ended").fetchone() is not None
            self.writer.derive_files(self._summary())
            self._resources = stack.pop_all()
        if self.writer.spool.aircraft != storable(self._aircraft):
            log.warning("This spool keeps its aircraft's name, %s.", self.writer.spool.aircraft)
        self._thread = threading.Thread(target=self._write, name="spooler", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            with self._changed:
                self._closing = self._report_due = True
                self._changed.notify_all()
            self._thread.join()
        if kind is None:
            self._raise_failure()

    def begin_run(self, run: str, camera: Camera) -> None:
        self.post(lambda spool: spool.begin_run(storable(run), camera))

    def end_run(self, end: RunEnd) -> None:
        self.post(lambda spool: spool.end_run(_with_storable_run(end)))
        self._finished = True

    def note_unseen(self, span: Unseen) -> None:
        plain = Unseen(storable(span.run), int(span.line_min), int(span.line_max))
        if len(self._queue) < MAX_ENTRIES:
            self.post(lambda spool: spool.note_unseen(plain))

    def note_track(self, point: TrackPoint) -> None:
        if is_on_earth(point.latitude, point.longitude) and len(self._queue) < MAX_ENTRIES:
            self.post(lambda spool: spool.note_track(_with_storable_run(point)))

    def add_strip(self, strip: Strip) -> None:
        """Its arrays are read later, on the writer's thread. Live, it is the first to be shed."""
        if self._live and len(self._queue) >= _MAX_ENTRIES_BEFORE_A_STRIP:
            self._strips_dropped += 1
        else:
            self.post(lambda spool: spool.add_strip(_with_storable_run(strip)))

    def wants_chip(self, rank: float, size_bytes: int) -> bool:
        """Ask before cutting a chip. A detection that then comes without one counts as shed."""
        if not self._live:
            return True
        cost = size_bytes * (_DEARER_WHEN_BEHIND if self.is_detector_behind() else 1)
        with self._changed:
            free = self._queue.share_for_chips
            return self._budget.admits(finite(rank), cost, free, time.monotonic())

    def add(self, detection: Detection) -> None:
        region = _with_storable_run(detection.region)
        with self._changed:
            if not self._live:
                self._changed.wait_for(lambda: self._queue.free_share > 0.5 or self._failure)
            if len(self._queue) >= MAX_ENTRIES:
                self._alerts_lost += 1
                return
            self.post(
                QueuedDetection(region, finite(region.rank), detection.preview, detection.chip)
            )
            if self._live:
                self._queue.shed_overflow()

    def report(self, health: Health, extra: Mapping[str, object]) -> None:
        """Have summary.json written, with this process's counts added to the spool's earlier."""
        with self._changed:
            self._raise_failure()
            self._tally, self._extra = dataclasses.replace(health.tally), dict(extra)
            self._report_due = True
            self._changed.notify_all()

    def summary(self) -> dict[str, object]:
        """Live, it counts what is on disk so far. It is final once the context has ended."""
        with self._changed:
            if not self._live:
                self._changed.wait_for(lambda: self._written == self._queued or self._failure)
            return self._summary()

    def has_finished_run(self) -> bool:
        return self._finished

    def lifetime(self, tally: Tally) -> Tally:
        """This process's counts, on top of those that the spool held when it was opened."""
        pairs = zip(dataclasses.astuple(self._earlier), dataclasses.astuple(tally), strict=True)
        return Tally(*(int(earlier + now) for earlier, now in pairs))

    def count_sent(self, size_bytes: int) -> None:
        with self._changed:
            self._link_bytes = (self._link_bytes or 0) + size_bytes

    def post(self, entry: QueuedDetection | Change) -> Callable[[], bool]:
        """Queue a change. Returns a test of whether it, and so all before it, is on disk."""
        with self._changed:
            self._raise_failure()
            self._queue.put(entry)
            self._queued += 1
            ticket = self._queued
            if len(self._queue) == 1 or self._queue.holds_a_batch:
                self._changed.notify_all()
        return lambda: self._written >= ticket

    def _summary(self) -> dict[str, object]:
        totals = self.writer.totals
        spooled = bytes_by_tier(totals)
        return {
            **dataclasses.asdict(self.lifetime(self._tally)),
            "regions": totals[Tier.ALERT].stored,
            "bytes_out": sum(spooled.values()) if self._link_bytes is None else self._link_bytes,
            "bytes_by_tier": spooled,
            "chips_shed": totals[Tier.CHIP].shed,
            "previews_shed": totals[Tier.PREVIEW].shed,
            "strips_shed": totals[Tier.STRIP].shed + self._strips_dropped,
            "alerts_lost": self._alerts_lost,
            **self._extra,
        }

    def _write(self) -> None:
        try:
            while self._write_batch():
                pass
        except BaseException as error:  # handed to the pipeline, which can end the run
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _write_batch(self) -> bool:
        """False once the spooler is closed and all is written."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._report_due)
            entries = self._queue.take_batch()
            reporting, self._report_due = self._report_due, self._closing
            last = self._closing and not self._queue
            self._changed.notify_all()
        with explained(self.out):
            self._commit(pack(entries) + ([self._save_counts] if reporting else []))
        with self._changed:
            self._written += len(entries)
            summary = self._summary() if reporting else None
            self._changed.notify_all()
        self.on_commit()
        if last and self._room is not None:
            self._room.close()  # on a full disk, the reserve is now the derived files' to use
        self.writer.derive_files(summary)
        with self._changed:
            self._changed.wait_for(
                lambda: self._closing or self._queue.holds_a_batch, _GATHER_SECONDS
            )
        return not last

    def _commit(self, batch: Batch) -> None:
        while not self.writer.commit(batch):
            if self.writer.failures < QUICK_TRIES:
                continue
            if self._closing and self.writer.failures > 2 * QUICK_TRIES:
                raise InputError(f"The disk under {self.out} refused the last results.")
            time.sleep(_RETRY_SECONDS)

    def _save_counts(self, spool: Spool) -> None:
        set_fact(spool.db, "tally", json.dumps(dataclasses.asdict(self.lifetime(self._tally))))
        set_fact(spool.db, "link_bytes", self._link_bytes)

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure


def _with_storable_run(record: OfRun) -> OfRun:
    name = storable(record.run)
    return record if name == record.run else dataclasses.replace(record, run=name)
