"""Writing an aircraft's spool, or a replay's results. The caller holds the transaction."""

import math
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from swathsift.stream.records import Camera, Region, RunEnd, Strip, TrackPoint, Unseen
from swathsift.stream.store.database import fact, set_fact
from swathsift.stream.store.room import Ranked, Room
from swathsift.stream.store.tables import (
    StoredRegion,
    Totals,
    add_totals,
    append_regions,
    apply_note,
    insert_rows,
)
from swathsift.stream.wire.alerts import encode_alert
from swathsift.stream.wire.items import Key, Tier
from swathsift.stream.wire.notes import (
    CameraNote,
    EndNote,
    Note,
    Reply,
    RunStart,
    UnseenNote,
    camera_to_json,
    encode_note,
)
from swathsift.stream.wire.packing import pack_record
from swathsift.stream.wire.strips import encode_strip
from swathsift.stream.wire.track import encode_track

WANTED = math.inf  # the priority of a chip that the operator asked for


@dataclass(slots=True)
class PackedDetection:
    """A detection in the downlink's encoding. None stands for what was shed on the way here."""

    region: Region
    priority: float
    preview: bytes | None
    chip: bytes | None


class Spool:
    def __init__(self, db: sqlite3.Connection, aircraft: str, room: Room | None = None) -> None:
        """Without `room`, nothing is shed."""
        self.db = db
        self._room = room
        self.token: bytes = fact(db, "token")
        db.execute(
            "INSERT OR IGNORE INTO sources (id, token, aircraft) VALUES (0, ?, ?)",
            (self.token, aircraft),
        )
        self.aircraft: str = db.execute("SELECT aircraft FROM sources").fetchone()[0]

    def begin_run(self, name: str, camera: Camera) -> None:
        row = self.db.execute(
            "SELECT id FROM runs WHERE name = ? AND camera = ?", (name, camera_to_json(camera))
        ).fetchone()
        run = row[0] if row else self._new_run(name)
        set_fact(self.db, "run", run)
        if row is None:
            self._add_note(CameraNote.of(run, camera))
        else:  # a run that only a time-out had ended goes on
            self.db.execute("UPDATE runs SET ended = 0 WHERE id = ? AND lines_sent ISNULL", (run,))

    def end_run(self, end: RunEnd) -> None:
        self._add_note(EndNote(self._run_number(end.run), end.lines_sent))

    def note_unseen(self, span: Unseen) -> None:
        self._add_note(UnseenNote(self._run_number(span.run), span.line_min, span.line_max))

    def note_track(self, point: TrackPoint) -> None:
        data = encode_track(point, self._run_number(point.run))
        self._enqueue([self._newest_first(Tier.TRACK, data)])

    def add_strip(self, strip: Strip) -> None:
        data = encode_strip(strip, self._run_number(strip.run))
        self._enqueue_if_room([self._newest_first(Tier.STRIP, data)])

    def add(self, detections: list[PackedDetection]) -> list[StoredRegion]:
        """Store and return the new ones. A run that is published twice raises the same regions."""
        runs = {
            name: self._run_number(name)
            for name in {detection.region.run for detection in detections}
        }
        regions = [(runs[detection.region.run], detection.region) for detection in detections]
        now_ns = time.time_ns()
        numbers = append_regions(self.db, regions, now_ns)
        stored, items = [], []
        shed: Counter[Tier] = Counter()
        for number, (run, region), detection in zip(numbers, regions, detections, strict=True):
            if number is None:
                continue
            stored.append(StoredRegion(number, self.aircraft, now_ns, region))
            parts = (
                (Tier.ALERT, encode_alert(region, run)),
                (Tier.PREVIEW, detection.preview),
                (Tier.CHIP, detection.chip),
            )
            for tier, data in parts:
                if data is None:
                    shed[tier] += 1
                else:
                    items.append(Ranked(tier, number, data, detection.priority))
        for tier, count in shed.items():
            add_totals(self.db, tier, Totals(shed=count))
        self._enqueue_if_room(items)
        return stored

    def mark_delivered(self, keys: Iterable[Key]) -> None:
        marked: Counter[Tier] = Counter()
        for tier, number in keys:
            marked[tier] += self.db.execute(
                "UPDATE outbox SET delivered = 1 WHERE tier = ? AND id = ? AND NOT delivered",
                (tier, number),
            ).rowcount
        for tier, count in marked.items():
            add_totals(self.db, tier, Totals(waiting=-count))

    def meet_ground(self, token: bytes) -> None:
        """A ground store that this spool has not delivered to is owed all that the spool holds."""
        set_fact(self.db, "ground", token)
        set_fact(self.db, "command", 0)
        self.db.execute("UPDATE outbox SET delivered = 0 WHERE delivered")
        self.db.execute(
            "UPDATE totals SET waiting = (SELECT count(*) FROM outbox WHERE tier = totals.tier)"
        )

    def want_chip(self, number: int) -> None:
        self.db.execute(
            "UPDATE outbox SET priority = ? WHERE tier = ? AND id = ?", (WANTED, Tier.CHIP, number)
        )

    def reply(self, reply: Reply) -> None:
        set_fact(self.db, "command", reply.command)
        self._add_note(reply, priority=1.0)

    def _run_number(self, name: str) -> int:
        """The run that began last under this name."""
        row = self.db.execute(
            "SELECT id FROM runs WHERE name = ? ORDER BY id = ? DESC, id DESC",
            (name, fact(self.db, "run")),
        ).fetchone()
        return row[0] if row else self._new_run(name)

    def _new_run(self, name: str) -> int:
        run = self._next_number(Tier.RUN)
        self.db.execute("INSERT INTO runs (id, source, name) VALUES (?, 0, ?)", (run, name))
        self._enqueue([Ranked(Tier.RUN, run, pack_record(RunStart(name)), 0.0)])
        return run

    def _add_note(self, note: Note, priority: float = 0.0) -> None:
        apply_note(self.db, note)
        number = self._next_number(Tier.NOTE)
        self._enqueue([Ranked(Tier.NOTE, number, encode_note(note), priority)])

    def _newest_first(self, tier: Tier, data: bytes) -> Ranked:
        number = self._next_number(tier)
        return Ranked(tier, number, data, priority=number)

    def _next_number(self, tier: Tier) -> int:
        """Never that of an item since cleared away, which the ground would take for a repeat."""
        query = "SELECT coalesce(max(stored), 0) + 1 FROM totals WHERE tier = ?"
        return self.db.execute(query, (tier,)).fetchone()[0]

    def _enqueue_if_room(self, items: list[Ranked]) -> None:
        self._enqueue(self._room.make(items, time.monotonic()) if self._room else items)

    def _enqueue(self, items: list[Ranked]) -> None:
        now_ns = time.time_ns()
        rows = [(int(tier), number, now_ns, data) for tier, number, data, _ in items]
        insert_rows(self.db, "OR FAIL INTO items", rows)
        waiting = [(int(tier), number, rank, len(data), 0) for tier, number, data, rank in items]
        insert_rows(self.db, "OR FAIL INTO outbox", waiting)
        for tier in {each.tier for each in items}:
            sizes = [len(each.data) for each in items if each.tier is tier]
            add_totals(self.db, tier, Totals(len(sizes), sum(sizes), waiting=len(sizes)))
