"""What the operator made of a region, and what of that TAK has been told."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from swathsift.stream.errors import InputError
from swathsift.stream.store.tables import require_region

OperatorVerdict = Literal["confirmed", "dismissed"]

MAX_NOTE_CHARACTERS = 2000


@dataclass(frozen=True, slots=True)
class Mark:
    """The operator's verdict and note on one region."""

    verdict: OperatorVerdict | None = None
    note: str = ""
    revision: int = 0  # rises with every mark set in a store


def write_mark(
    db: sqlite3.Connection, region_id: int, change: Mapping[str, str | None]
) -> tuple[str | None, str]:
    """Change a region's `verdict`, its `note` or both; None or "" clears. Returns the two."""
    require_region(db, region_id)
    query = "SELECT verdict, note FROM marks WHERE region = ?"
    verdict, note = db.execute(query, (region_id,)).fetchone() or (None, "")
    verdict, note = change.get("verdict", verdict) or None, change.get("note", note) or ""
    if verdict and verdict not in get_args(OperatorVerdict):
        raise InputError(f"A verdict is confirmed or dismissed, not {verdict!r:.40}.")
    if len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"A note holds {MAX_NOTE_CHARACTERS:,} characters, not {len(note):,}.")
    note = note.encode(errors="replace").decode()
    db.execute(
        "INSERT OR REPLACE INTO marks SELECT coalesce(max(revision), 0) + 1, ?, ?, ? FROM marks",
        (region_id, verdict, note),
    )
    return verdict, note


def record_told(
    db: sqlite3.Connection, address: str, told: Sequence[tuple[int, str | None]]
) -> None:
    """Store what a TAK address now knows of each of these finds. None is a withdrawal."""
    db.executemany("INSERT OR REPLACE INTO tak VALUES (?, ?, ?)", [(address, *row) for row in told])
    db.execute("DELETE FROM tak WHERE told ISNULL")
