"""Several folders' results as one store, which the page and `export` open like any other."""

import contextlib
import json
import secrets
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.results.derived import RegionLog, write_summary
from swathsift.stream.results.reader import open_results
from swathsift.stream.store.database import (
    REGIONS_NAME,
    Kind,
    check_kind,
    explained,
    fact,
    move_store,
    own_store,
    transaction,
    write_lock,
)
from swathsift.stream.store.schema import IDS_PER_BLOCK
from swathsift.stream.store.tables import (
    IDENTIFYING_COLUMNS,
    REGION_COLUMNS,
    flights_have_ended,
    read_flown,
)
from swathsift.stream.version import VERSION
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.packing import storable

_TIERS = f"{Tier.PREVIEW:d}, {Tier.TRACK:d}, {Tier.STRIP:d}"
_REGION = ", ".join(("stored_ns", *REGION_COLUMNS))
# For each table, the columns to fill, and what fills them. `:ids` moves a folder's ids clear.
_COPIES = (
    (
        f"regions (id, run, {_REGION})",
        f"id + :ids, run + :ids, {_REGION} FROM regions ORDER BY position",
    ),
    ("unseen", "run + :ids, line_min, line_max FROM unseen"),
    ("items", f"tier, id + :ids, stored_ns, data FROM items WHERE tier IN ({_TIERS})"),
    ("marks (region, verdict, note)", "region + :ids, verdict, note FROM marks"),
)
_SAME_REGION = ", ".join(("name", *IDENTIFYING_COLUMNS))
_NAMED_REGIONS = "runs JOIN regions ON runs.id = run"


def merge_results(folders_with_names: Iterable[tuple[Path, str]], out: Path) -> list[int]:
    """Write all but the chips to `out`. Returns what was added to each folder's region ids.

    A folder's run takes the name given; several become NAME/RUN. Results that `out` holds are
    replaced once the new ones are whole. Their marks are kept, or else nothing is replaced.
    """
    out.mkdir(parents=True, exist_ok=True)
    check_kind(out, Kind.REPLAY)
    offsets = []
    counts: Counter[str] = Counter()
    with (
        tempfile.TemporaryDirectory(prefix=".merging-", dir=out) as scratch,
        explained(out),
        contextlib.ExitStack() as locks,
    ):
        draft = Path(scratch)
        with own_store(draft, Kind.REPLAY) as db, transaction(db):
            for folder, name in folders_with_names:
                with open_results(folder) as results, results.snapshot():
                    offsets.append(_copy(results.db, db, storable(name)))
                    counts.update(json.loads(fact(results.db, "tally", "{}")))
            RegionLog(draft, db).catch_up()
            counts["regions"] = db.execute("SELECT count(*) FROM regions").fetchone()[0]
            summary = {"version": VERSION, "complete": flights_have_ended(db), **counts}
            summary["flights"] = read_flown(db)
            locks.enter_context(write_lock(out))  # so that no mark is set from here on
            if check_kind(out, Kind.REPLAY):
                _keep_marks(out, db)
        move_store(draft, out)
        (draft / REGIONS_NAME).replace(out / REGIONS_NAME)
    write_summary(out, summary)
    return offsets


def _copy(theirs: sqlite3.Connection, db: sqlite3.Connection, name: str) -> int:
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


def _keep_marks(out: Path, db: sqlite3.Connection) -> None:
    with open_results(out) as earlier:
        marked = earlier.db.execute(
            f"""SELECT verdict, note, {_SAME_REGION} FROM {_NAMED_REGIONS}
            JOIN marks ON region = regions.id ORDER BY revision"""
        ).fetchall()
    for row in marked:
        kept = db.execute(
            f"""INSERT OR REPLACE INTO marks (region, verdict, note)
            SELECT regions.id, ?, ? FROM {_NAMED_REGIONS}
            WHERE ({_SAME_REGION}) = ({", ".join("?" * len(row[2:]))})""",
            row,
        ).rowcount
        if not kept and (row[0] or row[1]):
            raise InputError(
                f"{out} holds an operator's mark on a region that the new results lack: "
                "give --out another folder, or delete this one."
            )
