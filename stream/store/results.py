"""Reading any --out folder: while its owner writes, after a crash, or on read-only media."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from swathsift.stream.errors import InputError
from swathsift.stream.records import Camera, Chip, Preview, RunEnd, Strip, TrackPoint, Unseen
from swathsift.stream.store.commands import StoredCommand, read_commands
from swathsift.stream.store.database import (
    LOG_NAME,
    STORE_NAME,
    Kind,
    connect,
    explained,
    fact,
    require_store,
    stored_version,
)
from swathsift.stream.store.ground_store import Source, read_sources
from swathsift.stream.store.marks import Mark, read_marks
from swathsift.stream.store.schema import IDS_PER_SOURCE
from swathsift.stream.store.tables import StoredRegion, read_item, read_regions, read_run_names
from swathsift.stream.wire.chips import decode_chip
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.notes import camera_from_json
from swathsift.stream.wire.previews import decode_preview
from swathsift.stream.wire.strips import decode_strip
from swathsift.stream.wire.track import decode_track

Decoded = TypeVar("Decoded")


class StoredPoint(NamedTuple):
    position: int  # rises in order of arrival, which on a busy link is newest first
    aircraft: str
    point: TrackPoint


class StoredStrip(NamedTuple):
    position: int
    aircraft: str
    strip: Strip


class Cursor(NamedTuple):
    """How far a reader has read. Two are equal only if nothing but health came between."""

    regions: int = 0  # the `skip` of `regions`
    items: int = 0  # the `after` of `track`, `strips` and `arrivals`
    marks: int = 0  # the `after` of `marks`
    commands: int = 0


class Results:
    """Methods that take a region's id give None for what was shed or has not yet arrived."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.kind = Kind(fact(db, "kind"))
        self.token: bytes = fact(db, "token")  # new with every store

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[Cursor]:
        """Within it, every read sees the store as it stood at the cursor. Keep it short."""
        self._db.execute("SAVEPOINT reading")
        try:
            yield Cursor(
                *(
                    self._value(f"SELECT coalesce(max(rowid), 0) FROM {table}")
                    for table in Cursor._fields
                )
            )
        finally:
            self._db.execute("RELEASE reading")

    def regions(self, skip: int = 0) -> Iterator[StoredRegion]:
        """In order of arrival, so skipping those already seen gives the new ones."""
        return read_regions(self._db, skip)

    def preview(self, id: int) -> Preview | None:
        data = read_item(self._db, Tier.PREVIEW, id)
        return None if data is None else decode_preview(data)

    def preview_stored_ns(self, id: int) -> int | None:
        """Unix time; in a ground store, when the preview arrived."""
        return self._value(
            "SELECT stored_ns FROM items WHERE tier = ? AND id = ?", Tier.PREVIEW, id
        )

    def chip(self, id: int) -> Chip | None:
        data = read_item(self._db, Tier.CHIP, id)
        return None if data is None else decode_chip(data)

    def camera(self, id: int) -> Camera | None:
        text = self._value(
            "SELECT camera FROM regions JOIN runs ON runs.id = run WHERE regions.id = ?", id
        )
        return None if text is None else camera_from_json(text)

    def run_ends(self) -> list[RunEnd]:
        rows = self._db.execute("SELECT name, lines_sent FROM runs WHERE ended ORDER BY id")
        return [RunEnd(*row) for row in rows]

    def unseen(self) -> list[Unseen]:
        rows = self._db.execute(
            """SELECT name, line_min, line_max FROM unseen JOIN runs ON id = run
            ORDER BY id, line_min"""
        )
        return [Unseen(*row) for row in rows]

    def arrivals(self, tier: Tier, after: int = 0) -> list[int]:
        """The regions whose preview, or whose chip, was stored since a position."""
        rows = self._db.execute("SELECT id FROM items WHERE tier = ? AND rowid > ?", (tier, after))
        return [id for (id,) in rows]

    def track(self, after: int = 0) -> Iterator[StoredPoint]:
        return (StoredPoint(*row) for row in self._decoded(Tier.TRACK, decode_track, after))

    def strips(self, after: int = 0) -> Iterator[StoredStrip]:
        return (StoredStrip(*row) for row in self._decoded(Tier.STRIP, decode_strip, after))

    def aircraft(self) -> list[Source]:
        """One for each spool. Only a ground store has their status, and when they were heard."""
        return read_sources(self._db)

    def commands(self) -> list[StoredCommand]:
        return read_commands(self._db)

    def marks(self, after: int = 0) -> dict[int, Mark]:
        """By region. One that was cleared has no verdict and no note."""
        return read_marks(self._db, after)

    def _decoded(
        self, tier: Tier, decode: Callable[[bytes, dict[int, str]], Decoded], after: int
    ) -> Iterator[tuple[int, str, Decoded]]:
        query = "SELECT rowid, id FROM items WHERE tier = ? AND rowid > ?"
        keys = sorted(self._db.execute(query, (tier, after)))
        sources = [(each.aircraft, read_run_names(self._db, each.id)) for each in self.aircraft()]
        for position, id in keys:
            aircraft, run_names = sources[id // IDS_PER_SOURCE]
            if (data := read_item(self._db, tier, id)) is not None:  # or a spool has just shed it
                yield position, aircraft, decode(data, run_names)

    def _value(self, query: str, *arguments: int) -> Any:
        row = self._db.execute(query, arguments).fetchone()
        return None if row is None else row[0]


@contextlib.contextmanager
def open_results(folder: Path | str) -> Iterator[Results]:
    """`with open_results(folder) as results:`"""
    folder = Path(folder)
    require_store(folder)
    with explained(folder), contextlib.ExitStack() as stack:
        db = stack.enter_context(contextlib.closing(_connect_to_read(folder, stack)))
        if stored_version(db) == 0:
            raise InputError(f"{folder} holds no results yet.")
        yield Results(db)


def _connect_to_read(folder: Path, stack: contextlib.ExitStack) -> sqlite3.Connection:
    try:
        return connect(folder, "mode=ro")
    except sqlite3.OperationalError:  # SQLite could not make its index of the log there
        log = folder / LOG_NAME
        if not log.exists() or log.stat().st_size == 0:
            return connect(folder, "immutable=1")
    # The newest regions of a spool that lost power are in the log, which `immutable` would skip.
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="swathsift-")))
    for name in (STORE_NAME, LOG_NAME):
        shutil.copyfile(folder / name, copy / name)
    return connect(copy, "mode=rw")
