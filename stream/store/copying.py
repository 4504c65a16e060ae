"""Copying the rows of one store into another. The caller holds the transaction."""

import secrets
import sqlite3

from swathsift.stream.store.schema import IDS_PER_BLOCK
from swathsift.stream.store.tables import IDENTIFYING_COLUMNS, REGION_COLUMNS
from swathsift.stream.wire.items import Tier

_TIERS = f"{Tier.PREVIEW:d}, {Tier.TRACK:d}, {Tier.STRIP:d}"
_REGION = ", ".join(("stored_ns", *REGION_COLUMNS))
# For each table, the columns to fill, and what fills them. `:ids` moves a folder's ids clear.
_COPIES = (
    (
        f"regions (id, run, {_REGION})",
        f"id + :ids, run + :ids, {_REGION} FROM regions ORDER BY position",
    ),
    ("unseen", "run + :ids, line_min, line_max FROM unseen"),
    ("covered", "run + :ids, line_min, line_max, left_edge, right_edge FROM covered"),
    ("items", f"tier, id + :ids, stored_ns, data FROM items WHERE tier IN ({_TIERS})"),
    ("marks (region, verdict, note)", "region + :ids, verdict, note FROM marks"),
)
_SAME_REGION = ", ".join(("name", *IDENTIFYING_COLUMNS))
_NAMED_REGIONS = "runs JOIN regions ON runs.id = run"


def copy_store(theirs: sqlite3.Connection, db: sqlite3.Connection, name: str) -> int:
    """Add all but the chips to `db`, as the run `name`. Returns what was added to their ids."""
    first = db.execute("SELECT coalesce(max(id) + 1, 0) FROM sources").fetchone()[0]
    ids = first * IDS_PER_BLOCK
    for id, aircraft in theirs.execute("SELECT id, aircraft FROM sources"):
        token = secrets.token_bytes(8)
        query = "INSERT INTO sources (id, token, spool, aircraft) VALUES (?, ?, ?, ?)"
        db.execute(query, (first + id, token, token, aircraft))
    runs = theirs.execute("SELECT id, source, name, camera, ended, lines_sent FROM runs").fetchall()
    several = len({row[2] for row in runs}) > 1
    names = {row[2]: f"{name}/{row[2]}" if several else name for row in runs}
    db.executemany(
        "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?)",
        [(ids + id, first + source, names[run], *rest) for id, source, run, *rest in runs],
    )
    flown = theirs.execute("SELECT run, options FROM flown")
    db.executemany("INSERT INTO flown VALUES (?, ?)", [(names[run], text) for run, text in flown])
    for target, selection in _COPIES:
        rows = theirs.execute(f"SELECT {selection}", {"ids": ids})
        blanks = ", ".join("?" * len(rows.description))
        db.executemany(f"INSERT INTO {target} VALUES ({blanks})", rows)
    return ids


def copy_marks(theirs: sqlite3.Connection, db: sqlite3.Connection) -> bool:
    """Put each mark on the same region in `db`. False if a verdict or a note finds none there."""
    marked = theirs.execute(
        f"""SELECT verdict, note, {_SAME_REGION} FROM {_NAMED_REGIONS}
        JOIN marks ON region = regions.id ORDER BY revision"""
    ).fetchall()
    for verdict, note, *region in marked:
        kept = db.execute(
            f"""INSERT OR REPLACE INTO marks (region, verdict, note)
            SELECT regions.id, ?, ? FROM {_NAMED_REGIONS}
            WHERE ({_SAME_REGION}) = ({", ".join("?" * len(region))})""",
            (verdict, note, *region),
        ).rowcount
        if not kept and (verdict or note):
            return False
    return True
