"""Opening a folder's store: its version, its kind, and the lock that admits one owner."""

import contextlib
import secrets
import sqlite3
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.formats.locks import folder_lock
from swathsift.stream.store.schema import APPLICATION_ID, MIGRATIONS, VERSION

STORE_NAME = "store.sqlite"
LOG_NAME = f"{STORE_NAME}-wal"
_LOG_FILES = (LOG_NAME, f"{STORE_NAME}-shm")


class Kind(StrEnum):
    SPOOL = "spool"
    REPLAY = "replay"
    GROUND = "ground"


_DESCRIPTIONS = {
    Kind.SPOOL: "an aircraft's spool",
    Kind.REPLAY: "a replay's results",
    Kind.GROUND: "a ground station's store",
}


@contextlib.contextmanager
def own_store(folder: Path, kind: Kind) -> Iterator[sqlite3.Connection]:
    """Lock the folder, and make or resume its store. A replay's is made afresh."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and --out needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        with explained(folder):
            stack.enter_context(folder_lock(folder))
            _make_way(folder, kind)
            db = stack.enter_context(contextlib.closing(connect(folder, "mode=rwc")))
            db.execute("PRAGMA journal_mode = WAL")
            db.execute(f"PRAGMA synchronous = {'NORMAL' if kind is Kind.REPLAY else 'FULL'}")
            db.execute("PRAGMA secure_delete = OFF")  # or shedding a chip would write it again
            _migrate(db, kind)
        yield db


def replace_results(folder: Path, draft: Path) -> None:
    """Move a closed store over a replay's results, if the folder has any."""
    _check_kind(folder, Kind.REPLAY)
    with open_to_write(draft) as db:  # while a reader has it open, closing leaves the log unmerged
        if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise InputError(f"{draft} is being read, so its results can't be moved.")
    for name in _LOG_FILES:
        (folder / name).unlink(missing_ok=True)
    (draft / STORE_NAME).replace(folder / STORE_NAME)


def check_replaceable(folder: Path) -> None:
    """Refuse a folder that holds an operator's marks, or another kind of store than a replay's."""
    with explained(folder):
        marks = _check_kind(folder, Kind.REPLAY)
    if marks:
        raise InputError(
            f"{folder} holds an operator's marks or notes ({marks:,}), which new results "
            "would replace: give --out another folder, or delete this one."
        )


def connect(folder: Path, access: str) -> sqlite3.Connection:
    """A connection for one thread at a time. `access` is a query of SQLite's URIs."""
    uri = f"{(folder / STORE_NAME).absolute().as_uri()}?{access}"
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        _check_format(db, folder)
    except BaseException:
        db.close()
        raise
    return db


@contextlib.contextmanager
def open_to_write(folder: Path) -> Iterator[sqlite3.Connection]:
    """For the operator's small changes, whether or not the folder's owner is running."""
    require_store(folder)
    with explained(folder), contextlib.closing(connect(folder, "mode=rw")) as db:
        yield db


def require_store(folder: Path) -> None:
    if not (folder / STORE_NAME).is_file():
        raise InputError(f"{folder} holds no results: give the --out of replay, run or ground.")


@contextlib.contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn SQLite's complaints into a sentence for the user."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder / STORE_NAME} can't be used: {error}.") from error


@contextlib.contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def fact(db: sqlite3.Connection, name: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
    return default if row is None else row[0]


def set_fact(db: sqlite3.Connection, name: str, value: object) -> None:
    db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def stored_version(db: sqlite3.Connection) -> int:
    return db.execute("PRAGMA user_version").fetchone()[0]


def _make_way(folder: Path, kind: Kind) -> None:
    for file in (folder / "summary.json", folder / "regions.jsonl"):
        if file.exists() and not (folder / STORE_NAME).exists():
            raise InputError(f"{file} belongs to no store, so it won't be replaced.")
    _check_kind(folder, kind)
    if kind is Kind.REPLAY:
        check_replaceable(folder)
        for name in (*_LOG_FILES, STORE_NAME):
            (folder / name).unlink(missing_ok=True)


def _check_kind(folder: Path, kind: Kind) -> int:
    """Refuse a store of another kind. Returns how many marks the store holds."""
    if not (folder / STORE_NAME).exists():
        return 0
    with contextlib.closing(connect(folder, "mode=rw")) as db:
        if not stored_version(db):
            return 0
        if (found := Kind(fact(db, "kind"))) is not kind:
            raise InputError(f"{folder} holds {_DESCRIPTIONS[found]}; give --out another folder.")
        query = "SELECT count(*) FROM marks WHERE verdict NOTNULL OR note != ''"
        return db.execute(query).fetchone()[0]


def _check_format(db: sqlite3.Connection, folder: Path) -> None:
    application, tables = db.execute(
        "SELECT application_id, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id"
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise InputError(f"{folder / STORE_NAME} is another program's database.")
    if (version := stored_version(db)) > VERSION:
        raise InputError(
            f"{folder / STORE_NAME} has format version {version}, and this swathsift reads up to "
            f"{VERSION}: upgrade it."
        )


def _migrate(db: sqlite3.Connection, kind: Kind) -> None:
    """All steps in one transaction, so a power cut leaves the old store or the new."""
    version = stored_version(db)
    if version == VERSION:
        return
    db.executescript(
        f"""BEGIN IMMEDIATE; {"".join(MIGRATIONS[version:])}
        PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"""
    )
    if version == 0:
        set_fact(db, "kind", kind.value)
        set_fact(db, "token", secrets.token_bytes(8))
    db.execute("COMMIT")
