"""The rows that spools and ground stores write and read alike."""

import functools
import itertools
import json
import operator
import sqlite3
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.records import PLACE_FIELDS, REGION_FIELDS, Place, Region
from swathsift.stream.store.database import Kind, fact
from swathsift.stream.store.schema import IDS_PER_BLOCK
from swathsift.stream.wire.items import (
    CameraNote,
    CoveredNote,
    EndNote,
    Note,
    Tier,
    UnseenNote,
    camera_to_json,
)

# `run` is stored as its row's id, and `place` as its own fields. The rest go as they are.
_OWN_COLUMNS = tuple(name for name in REGION_FIELDS if name not in ("run", "place"))
REGION_COLUMNS = (*_OWN_COLUMNS, *PLACE_FIELDS)
# With its run, these tell a region from any other, as in the table's UNIQUE constraint.
IDENTIFYING_COLUMNS = (
    *("line_min", "line_max", "sample_min", "sample_max"),
    *("peak_line", "peak_sample", "pixels"),
)
_own_values = operator.attrgetter(*_OWN_COLUMNS)
_place_values = operator.attrgetter(*PLACE_FIELDS)
_NO_PLACE = (None,) * len(PLACE_FIELDS)
_INTO_REGIONS = f"OR IGNORE INTO regions (id, run, stored_ns, {', '.join(REGION_COLUMNS)})"
_MOST_ROWS = 32  # in one statement; an old SQLite takes 999 values
_PAGE = 2000
_SELECT_REGIONS = f"""
    SELECT regions.id, aircraft, spool, stored_ns, name AS run,
        {", ".join(f"regions.{name}" for name in REGION_COLUMNS)}
    FROM regions JOIN runs ON runs.id = regions.run JOIN sources ON sources.id = runs.source
    WHERE {{}} ORDER BY position LIMIT {_PAGE}"""


@dataclass(frozen=True, slots=True)
class StoredRegion:
    """A region with what the store adds to it. `id` is unique in the folder."""

    id: int
    aircraft: str
    stored_ns: int  # Unix time; in a ground store, when the alert arrived
    region: Region
    spool: bytes  # the token of the spool that raised it


@dataclass(frozen=True, slots=True)
class Totals:
    """One tier's counts. `stored` and `bytes` include what was shed or cleared away later."""

    stored: int = 0
    bytes: int = 0
    waiting: int = 0
    shed: int = 0


def insert_rows(db: sqlite3.Connection, clause: str, rows: Sequence[tuple[object, ...]]) -> int:
    """Many rows a statement, since each one hands the GIL to and fro. Returns how many went in.

    `clause` is OR FAIL or OR IGNORE, then INTO a table: to abort, SQLite may need a temporary file.
    """
    done = inserted = 0
    while done < len(rows):
        count = min(2 ** ((len(rows) - done).bit_length() - 1), _MOST_ROWS)  # few, so they cache
        values = list(itertools.chain.from_iterable(rows[done : done + count]))
        inserted += db.execute(_insertion(clause, len(rows[0]), count), values).rowcount
        done += count
    return inserted


@functools.cache
def _insertion(clause: str, columns: int, rows: int) -> str:
    return f"INSERT {clause} VALUES " + ", ".join([f"({', '.join('?' * columns)})"] * rows)


def insert_regions(
    db: sqlite3.Connection, regions: Sequence[tuple[int, int, Region]], now_ns: int
) -> int:
    """Store each (id, run, region) that its run lacks. Returns how many those were."""
    return insert_rows(db, _INTO_REGIONS, [_region_row(*each, now_ns) for each in regions])


def _region_row(id: int, run: int, region: Region, now_ns: int) -> tuple[object, ...]:
    place = _place_values(region.place) if region.place else _NO_PLACE
    return id, run, now_ns, *_own_values(region), *place


def require_region(db: sqlite3.Connection, id: int) -> None:
    """Raise InputError unless the store has a region with this id."""
    if read_region(db, id) is None:
        raise InputError(f"There is no region {id}.")


def read_regions(db: sqlite3.Connection, skip: int = 0) -> Iterator[StoredRegion]:
    """The regions in order of arrival, read in pages: an open cursor would pin the log."""
    while page := _select_regions(db, "position > ?", skip):
        yield from page
        skip += len(page)


def count_regions(db: sqlite3.Connection) -> int:
    """How many regions the store holds."""
    return db.execute("SELECT count(*) FROM regions").fetchone()[0]


def count_placed(db: sqlite3.Connection) -> int:
    """How many of the store's regions have a place."""
    return db.execute("SELECT count(latitude) FROM regions").fetchone()[0]


def read_region(db: sqlite3.Connection, id: int) -> StoredRegion | None:
    """The region with this id, if there is one."""
    return next(iter(_select_regions(db, "regions.id = ?", id)), None) if 0 < id < 2**63 else None


def _select_regions(db: sqlite3.Connection, condition: str, value: int) -> list[StoredRegion]:
    rows = db.execute(_SELECT_REGIONS.format(condition), (value,))
    names = [sys.intern(name) for name, *_ in rows.description]  # keywords then match by identity
    return [_stored_region(dict(zip(names, row, strict=True))) for row in rows]


def _stored_region(row: dict[str, Any]) -> StoredRegion:
    take = row.pop
    latitude, longitude, error_m = take("latitude"), take("longitude"), take("error_m")
    row["place"] = None if latitude is None else Place(latitude, longitude, error_m)
    id, aircraft, stored_ns, spool = take("id"), take("aircraft"), take("stored_ns"), take("spool")
    return StoredRegion(id, aircraft, stored_ns, Region(**row), spool)


def any_run_has_ended(db: sqlite3.Connection) -> bool:
    """Whether some run is over, by the sensor's word or by a time-out."""
    return db.execute("SELECT 1 FROM runs WHERE ended").fetchone() is not None


def flights_have_ended(db: sqlite3.Connection) -> bool:
    """Whether there is a run, and each spool's last is over. No time-out ends a replay's."""
    query = f"""SELECT min(EXISTS (
            SELECT 1 FROM runs WHERE name = last.name AND (lines_sent NOTNULL OR ended AND ?)
        )) FROM (
            SELECT name, max(runs.id % {IDS_PER_BLOCK}) FROM runs
            JOIN sources ON sources.id = source GROUP BY spool
        ) AS last"""
    return bool(db.execute(query, (fact(db, "kind") != Kind.REPLAY,)).fetchone()[0])


def read_flown(db: sqlite3.Connection) -> list[dict[str, Any]]:
    """Each set of options that was flown, the oldest first, with the names of its `runs`."""
    rows = db.execute(
        """SELECT coalesce(options, '{}'), name FROM (SELECT DISTINCT name FROM runs)
        LEFT JOIN flown ON run = name ORDER BY flown.rowid"""
    )
    runs = defaultdict(list)
    for options, name in rows:
        runs[options].append(name)
    return [{"runs": names, **json.loads(options)} for options, names in runs.items()]


def read_item(db: sqlite3.Connection, tier: Tier, id: int) -> bytes | None:
    """An item's bytes as the downlink carries them, if the store has it."""
    row = db.execute("SELECT data FROM items WHERE tier = ? AND id = ?", (tier, id)).fetchone()
    return None if row is None else row[0]


def apply_note(db: sqlite3.Connection, note: Note, run: int) -> None:
    """Record what a note says of its run, whose id in this store is `run`."""
    match note:
        case CameraNote():
            camera = camera_to_json(note.camera())
            db.execute("UPDATE runs SET camera = ? WHERE id = ?", (camera, run))
        case EndNote(_, lines_sent):
            db.execute(
                "UPDATE runs SET ended = 1, lines_sent = coalesce(?, lines_sent) WHERE id = ?",
                (lines_sent, run),
            )
        case UnseenNote(_, line_min, line_max):
            db.execute("INSERT OR IGNORE INTO unseen VALUES (?, ?, ?)", (run, line_min, line_max))
        case CoveredNote(_, line_min, line_max, left, right):
            row = run, line_min, line_max, left, right
            db.execute("INSERT OR IGNORE INTO covered VALUES (?, ?, ?, ?, ?)", row)


def add_totals(db: sqlite3.Connection, tier: Tier, change: Totals) -> None:
    """Add to a tier's counts. Those in `change` may be negative."""
    db.execute(
        """INSERT INTO totals VALUES (:tier, :stored, :bytes, :waiting, :shed)
        ON CONFLICT (tier) DO UPDATE SET stored = stored + :stored, bytes = bytes + :bytes,
            waiting = waiting + :waiting, shed = shed + :shed""",
        {name: getattr(change, name) for name in change.__slots__} | {"tier": tier},
    )


def read_totals(db: sqlite3.Connection) -> dict[Tier, Totals]:
    """The counts of every tier."""
    rows = db.execute("SELECT tier, stored, bytes, waiting, shed FROM totals")
    found = {row[0]: Totals(*row[1:]) for row in rows}
    return {tier: found.get(tier, Totals()) for tier in Tier}


def bytes_by_tier(totals: dict[Tier, Totals]) -> dict[str, int]:
    """The bytes stored of each kind of item, as summary.json gives them."""
    return {
        "alerts": totals[Tier.ALERT].bytes,
        "previews": totals[Tier.PREVIEW].bytes,
        "chips": totals[Tier.CHIP].bytes,
        "notes": sum(totals[tier].bytes for tier in (Tier.START, Tier.RUN, Tier.NOTE)),
        "track": totals[Tier.TRACK].bytes,
        "strips": totals[Tier.STRIP].bytes,
    }
