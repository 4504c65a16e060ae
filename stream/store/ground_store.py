"""Writing the ground's store: each item once, from any number of aircraft and flights."""

import dataclasses
import json
import sqlite3
from collections import Counter
from dataclasses import dataclass

from swathsift.stream.records import Tally
from swathsift.stream.store.database import fact
from swathsift.stream.store.schema import IDS_PER_SOURCE
from swathsift.stream.store.tables import (
    Totals,
    add_totals,
    apply_note,
    bytes_by_tier,
    insert_region,
    read_run_names,
    read_totals,
)
from swathsift.stream.wire.alerts import decode_alert
from swathsift.stream.wire.chips import check_chip
from swathsift.stream.wire.items import Item, Tier
from swathsift.stream.wire.notes import Reply, RunStart, decode_note
from swathsift.stream.wire.packing import MalformedError, unpack_record
from swathsift.stream.wire.previews import decode_preview
from swathsift.stream.wire.status import Status
from swathsift.stream.wire.strips import decode_strip
from swathsift.stream.wire.track import decode_track


@dataclass(frozen=True, slots=True)
class Source:
    """One spool that the ground has heard from."""

    id: int
    aircraft: str
    status: Status | None
    heard_ns: int | None
    link_bytes: int


class GroundStore:
    """The caller holds the transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        self.token: bytes = fact(db, "token")

    def source_for(self, token: bytes, aircraft: str) -> int:
        self.db.execute(
            """INSERT OR IGNORE INTO sources (id, token, aircraft)
            SELECT count(*), ?, ? FROM sources""",
            (token, aircraft),
        )
        return self.db.execute("SELECT id FROM sources WHERE token = ?", (token,)).fetchone()[0]

    def note_heard(self, source: int, link_bytes: int, now_ns: int) -> None:
        self.db.execute(
            "UPDATE sources SET heard_ns = ?, link_bytes = link_bytes + ? WHERE id = ?",
            (now_ns, link_bytes, source),
        )

    def put(self, source: int, items: list[Item], now_ns: int) -> list[MalformedError]:
        """Store those that are new. Returns what was wrong with any that were refused."""
        first_id = source * IDS_PER_SOURCE
        names = read_run_names(self.db, source)
        faults = []
        counts: Counter[Tier] = Counter()
        sizes: Counter[Tier] = Counter()
        for item in items:
            key = (item.tier, first_id + item.number)
            if self.db.execute("SELECT 1 FROM items WHERE tier = ? AND id = ?", key).fetchone():
                continue
            try:
                self._apply(source, item, names, now_ns)
            except MalformedError as fault:
                faults.append(fault)
                continue
            if item.tier is not Tier.STATUS:
                self.db.execute("INSERT INTO items VALUES (?, ?, ?, ?)", (*key, now_ns, item.data))
            counts[item.tier] += 1
            sizes[item.tier] += len(item.data)
        for tier, count in counts.items():
            add_totals(self.db, tier, Totals(count, sizes[tier]))
        return faults

    def summary(self) -> dict[str, object]:
        """The line counts and `bytes_in` are the aircraft's own, summed."""
        sources, totals = read_sources(self.db), read_totals(self.db)
        statuses = [source.status for source in sources if source.status]
        summed = [field.name for field in dataclasses.fields(Tally)]
        summed += ["chips_shed", "previews_shed"]
        return {
            **{name: sum(getattr(status, name) for status in statuses) for name in summed},
            "regions": totals[Tier.ALERT].stored,
            "previews": totals[Tier.PREVIEW].stored,
            "chips": totals[Tier.CHIP].stored,
            "bytes_out": sum(source.link_bytes for source in sources),
            "bytes_by_tier": bytes_by_tier(totals),
            "aircraft": [
                {"name": source.aircraft, "heard_ns": source.heard_ns}
                | (dataclasses.asdict(source.status) if source.status else {})
                for source in sources
            ],
        }

    def _apply(self, source: int, item: Item, run_names: dict[int, str], now_ns: int) -> None:
        first_id = source * IDS_PER_SOURCE
        match item.tier:
            case Tier.STATUS:
                text = json.dumps(dataclasses.asdict(unpack_record(Status, item.data)))
                self.db.execute("UPDATE sources SET status = ? WHERE id = ?", (text, source))
            case Tier.RUN:
                run_names[item.number] = name = unpack_record(RunStart, item.data).name
                self.db.execute(
                    "INSERT INTO runs (id, source, name) VALUES (?, ?, ?)",
                    (first_id + item.number, source, name),
                )
            case Tier.ALERT:
                region, run = decode_alert(item.data, run_names)
                id = first_id + item.number
                if not insert_region(self.db, id, first_id + run, region, now_ns):
                    raise MalformedError("an alert repeats another region's place")
            case Tier.NOTE:
                self._apply_note(source, item.data, run_names)
            case Tier.PREVIEW:
                decode_preview(item.data)
            case Tier.CHIP:
                check_chip(item.data)
            case Tier.TRACK:
                decode_track(item.data, run_names)
            case Tier.STRIP:
                decode_strip(item.data, run_names)

    def _apply_note(self, source: int, data: bytes, run_names: dict[int, str]) -> None:
        note = decode_note(data)
        if isinstance(note, Reply):
            if note.ground == self.token:
                self.db.execute(
                    "UPDATE commands SET outcome = ? WHERE id = ? AND source = ?",
                    (note.outcome, note.command, source),
                )
        elif note is not None:
            if note.run not in run_names:
                raise MalformedError("a note names an unknown run")
            apply_note(self.db, note, source * IDS_PER_SOURCE)


def read_sources(db: sqlite3.Connection) -> list[Source]:
    rows = db.execute("SELECT id, aircraft, status, heard_ns, link_bytes FROM sources ORDER BY id")
    return [
        Source(id, aircraft, Status(**json.loads(status)) if status else None, *rest)
        for id, aircraft, status, *rest in rows
    ]
