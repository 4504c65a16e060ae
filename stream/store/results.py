"""Reading any --out folder: while its owner writes, after a crash, or on read-only media."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.records import Camera, Chip, Preview, RunEnd, Unseen
from swathsift.stream.store.database import (
    LOG_NAME,
    STORE_NAME,
    connect,
    explained,
    require_store,
    stored_version,
)
from swathsift.stream.store.tables import StoredRegion, read_item, read_regions
from swathsift.stream.wire.chips import decode_chip
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.notes import camera_from_json
from swathsift.stream.wire.previews import decode_preview


class Results:
    """Methods that take a region's id give None for what was shed or has not yet arrived."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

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
