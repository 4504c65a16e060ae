"""What the operator made of a region: a verdict, and a note."""

import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from swathsift.stream.errors import InputError
from swathsift.stream.store.database import open_to_write, transaction
from swathsift.stream.store.tables import require_region

OperatorVerdict = Literal["confirmed", "dismissed"]

MAX_NOTE_CHARACTERS = 2000


@dataclass(frozen=True, slots=True)
class Mark:
    verdict: OperatorVerdict | None = None
    note: str = ""
    revision: int = 0  # rises with every mark set in a store


def set_mark(folder: Path | str, region_id: int, verdict: str | None, note: str | None) -> Mark:
    """Replace a region's mark, from any process. None or "" clears the verdict or the note."""
    if verdict and verdict not in get_args(OperatorVerdict):
        raise InputError(f"A verdict is confirmed or dismissed, not {verdict!r:.40}.")
    if len(note := note or "") > MAX_NOTE_CHARACTERS:
        raise InputError(f"A note holds {MAX_NOTE_CHARACTERS:,} characters, not {len(note):,}.")
    with open_to_write(Path(folder)) as db, transaction(db):
        require_region(db, region_id)
        before = last_revision(db)
        db.execute(
            "INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?)",
            (before + 1, region_id, verdict or None, note.encode(errors="replace").decode()),
        )
        return read_marks(db, before)[region_id]


def read_marks(db: sqlite3.Connection, after: int = 0) -> dict[int, Mark]:
    """By region, those set since a revision. One that was cleared has no verdict and no note."""
    rows = db.execute(
        "SELECT region, verdict, note, revision FROM marks WHERE revision > ? ORDER BY revision",
        (after,),
    )
    return {region: Mark(*mark) for region, *mark in rows}


def last_revision(db: sqlite3.Connection) -> int:
    return db.execute("SELECT coalesce(max(revision), 0) FROM marks").fetchone()[0]
