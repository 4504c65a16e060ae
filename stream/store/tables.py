"""The rows that spools and ground stores write and read alike."""

import operator
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass

from swathsift.stream.errors import InputError
from swathsift.stream.records import Place, Region
from swathsift.stream.store.schema import IDS_PER_SOURCE
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.notes import CameraNote, EndNote, Note, UnseenNote, camera_to_json

BOX_COLUMNS = (
    "line_min",
    "line_max",
    "sample_min",
    "sample_max",
    "peak_line",
    "peak_sample",
    "score",
    "pixels",
    "time_ns",
)
_PLACE_COLUMNS = ("latitude", "longitude", "error_m")
_RANK_COLUMNS = ("label", "match", "terrain", "priority")
REGION_COLUMNS = (*BOX_COLUMNS, *_PLACE_COLUMNS, *_RANK_COLUMNS)
_box_of, _place_of, _rank_of = (
    operator.attrgetter(*columns) for columns in (BOX_COLUMNS, _PLACE_COLUMNS, _RANK_COLUMNS)
)
_INSERT_REGION = f"""
    INSERT OR IGNORE INTO regions (id, run, stored_ns, {", ".join(REGION_COLUMNS)})
    VALUES (?, ?, ?{", ?" * len(REGION_COLUMNS)})"""
_SELECT_REGIONS = f"""
    SELECT regions.id, aircraft, stored_ns, name, {", ".join(REGION_COLUMNS)}
    FROM regions JOIN runs ON runs.id = run JOIN sources ON sources.id = source
    WHERE position > ? ORDER BY position LIMIT ?"""
_PLACE = slice(1 + len(BOX_COLUMNS), -len(_RANK_COLUMNS))  # after the run's name and the box
_PAGE = 2000


@dataclass(frozen=True, slots=True)
class StoredRegion:
    id: int
    aircraft: str
    stored_ns: int  # Unix time; in a ground store, when the alert arrived
    region: Region


@dataclass(frozen=True, slots=True)
class Totals:
    """One tier's counts. `stored` and `bytes` include what was shed or cleared away later."""

    stored: int = 0
    bytes: int = 0
    waiting: int = 0
    shed: int = 0


def insert_region(db: sqlite3.Connection, id: int, run: int, region: Region, now_ns: int) -> bool:
    """False if the store has it already."""
    place = _place_of(region.place) if region.place else (None, None, None)
    row = (id, run, now_ns, *_box_of(region), *place, *_rank_of(region))
    return db.execute(_INSERT_REGION, row).rowcount == 1


def require_region(db: sqlite3.Connection, id: int) -> None:
    if not 0 < id < 2**63 or not db.execute("SELECT 1 FROM regions WHERE id = ?", (id,)).fetchall():
        raise InputError(f"There is no region {id}.")


def read_regions(db: sqlite3.Connection, skip: int = 0) -> Iterator[StoredRegion]:
    """In order of arrival. A page at a time, since an open cursor would pin the writer's log."""
    while rows := db.execute(_SELECT_REGIONS, (skip, _PAGE)).fetchall():
        for id, aircraft, stored_ns, *region in rows:
            region[_PLACE] = [None if region[_PLACE.start] is None else Place(*region[_PLACE])]
            yield StoredRegion(id, aircraft, stored_ns, Region(*region))
        skip += len(rows)


def read_run_names(db: sqlite3.Connection, source: int) -> dict[int, str]:
    """By the numbers that the source's items call them."""
    query = "SELECT id - ?, name FROM runs WHERE source = ?"
    return dict(db.execute(query, (source * IDS_PER_SOURCE, source)))


def read_item(db: sqlite3.Connection, tier: Tier, id: int) -> bytes | None:
    row = db.execute("SELECT data FROM items WHERE tier = ? AND id = ?", (tier, id)).fetchone()
    return None if row is None else row[0]


def apply_note(db: sqlite3.Connection, note: Note, first_id: int = 0) -> None:
    """Record what a note says of a run. `first_id` turns the spool's numbers into ids."""
    match note:
        case CameraNote(run):
            camera = camera_to_json(note.camera())
            db.execute("UPDATE runs SET camera = ? WHERE id = ?", (camera, first_id + run))
        case EndNote(run, lines_sent):
            db.execute(
                "UPDATE runs SET ended = 1, lines_sent = coalesce(?, lines_sent) WHERE id = ?",
                (lines_sent, first_id + run),
            )
        case UnseenNote(run, line_min, line_max):
            db.execute(
                "INSERT OR IGNORE INTO unseen VALUES (?, ?, ?)",
                (first_id + run, line_min, line_max),
            )


def add_totals(db: sqlite3.Connection, tier: Tier, change: Totals) -> None:
    db.execute(
        """INSERT INTO totals VALUES (:tier, :stored, :bytes, :waiting, :shed)
        ON CONFLICT (tier) DO UPDATE SET stored = stored + :stored, bytes = bytes + :bytes,
            waiting = waiting + :waiting, shed = shed + :shed""",
        {name: getattr(change, name) for name in change.__slots__} | {"tier": tier},
    )


def read_totals(db: sqlite3.Connection) -> dict[Tier, Totals]:
    rows = db.execute("SELECT tier, stored, bytes, waiting, shed FROM totals")
    found = {row[0]: Totals(*row[1:]) for row in rows}
    return {tier: found.get(tier, Totals()) for tier in Tier}


def bytes_by_tier(totals: dict[Tier, Totals]) -> dict[str, int]:
    """As summary.json gives them."""
    return {
        "alerts": totals[Tier.ALERT].bytes,
        "previews": totals[Tier.PREVIEW].bytes,
        "chips": totals[Tier.CHIP].bytes,
        "notes": totals[Tier.RUN].bytes + totals[Tier.NOTE].bytes,
        "track": totals[Tier.TRACK].bytes,
        "strips": totals[Tier.STRIP].bytes,
    }
