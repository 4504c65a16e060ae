"""Opening a folder's store: its version, its kind, and the lock that admits one writer."""

import contextlib
import errno
import os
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
REGIONS_NAME = "regions.jsonl"
SUMMARY_NAME = "summary.json"
_LOG_FILES = (LOG_NAME, f"{STORE_NAME}-shm")
_LOCK_NAME = ".lock"
_LOCK_SECONDS = 10.0  # an operator's edit holds the lock for a moment


class Kind(StrEnum):
    """Which command made a store, and so which may write to it again."""

    SPOOL = "spool"
    REPLAY = "replay"
    GROUND = "ground"


_DESCRIPTIONS = {
    Kind.SPOOL: "an aircraft's spool",
    Kind.REPLAY: "a replay's results",
    Kind.GROUND: "a ground station's store",
}


class StoreBusyError(InputError):
    """Another connection has the right to write."""


@contextlib.contextmanager
def own_store(folder: Path, kind: Kind) -> Iterator[sqlite3.Connection]:
    """Lock the folder, and make or resume its store. A replay's is made afresh."""
    with folder_lock(folder), contextlib.ExitStack() as stack:
        with explained(folder):
            check_kind(folder, kind)  # before the lock's file is made in someone else's folder
            stack.enter_context(write_lock(folder))
            if kind is Kind.REPLAY:
                check_replaceable(folder)
                _remove(folder, SUMMARY_NAME, REGIONS_NAME, *_LOG_FILES, STORE_NAME)
            db = stack.enter_context(open_to_write(folder, kind))
        yield db


@contextlib.contextmanager
def write_lock(folder: Path, seconds: float = _LOCK_SECONDS) -> Iterator[None]:
    """Hold the right to write, waiting up to `seconds` for it, or raise StoreBusyError.

    With two writers, SQLite before 3.51.3 can corrupt a store. The lock is SQLite's own file lock,
    which is portable, and which the system lifts when the process dies.
    """
    lock = sqlite3.connect(
        folder / _LOCK_NAME, timeout=seconds, isolation_level=None, check_same_thread=False
    )
    with contextlib.closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise StoreBusyError(f"Another swathsift is writing to {folder}.") from None
            raise
        yield


@contextlib.contextmanager
def open_to_write(folder: Path, kind: Kind | None = None) -> Iterator[sqlite3.Connection]:
    """The store at the present version, made if `kind` is given. The caller holds `write_lock`."""
    with contextlib.closing(connect(folder, "mode=rwc" if kind else "mode=rw")) as db:
        if kind is None:
            require_results(db, folder)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute(f"PRAGMA synchronous = {'NORMAL' if kind is Kind.REPLAY else 'FULL'}")
        db.execute("PRAGMA secure_delete = OFF")  # or shedding a chip would write it again
        _migrate(db, kind)
        yield db


def connect_in_memory(name: str) -> sqlite3.Connection:
    """A spool in this process's memory, which lasts while any connection to that name does."""
    uri = f"file:{name}?mode=memory&cache=shared"
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    db.execute("PRAGMA read_uncommitted = ON")  # or reading a table would lock out its writer
    db.execute("PRAGMA temp_store = MEMORY")
    _migrate(db, Kind.SPOOL)
    return db


def is_disk_fault(error: BaseException) -> bool:
    """Whether an error, or the one that it explains, is an I/O error or a full disk."""
    cause = error.__cause__ or error
    if isinstance(cause, OSError):
        return cause.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    code = getattr(cause, "sqlite_errorcode", 0) & 0xFF  # the rest says which operation failed
    return code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL)


def name_on_failing_disk(folder: Path) -> str | None:
    """A spool's aircraft, if it can be read with no write. Any other store is still refused."""
    unlogged = "mode=ro&immutable=1"  # to read the log, SQLite must write an index of it
    with (
        contextlib.suppress(sqlite3.DatabaseError, OSError),
        contextlib.closing(connect(folder, unlogged)) as db,
    ):
        _require_kind(db, folder, Kind.SPOOL)
        for (name,) in db.execute("SELECT aircraft FROM sources ORDER BY id DESC"):
            return name
    return None


def migrated_view(uri: str, version: int) -> sqlite3.Connection:
    """An older store as the present version would hold it, with the file left as it is.

    A card that is only read must still work in an aircraft that has not been upgraded. So the
    small tables are copied and migrated aside, and `items` is read where it lies.
    """
    db = sqlite3.connect("", uri=True, isolation_level=None, check_same_thread=False)
    try:
        db.executescript(f"{''.join(MIGRATIONS[:version])} DROP TABLE items;")
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        db.execute("ATTACH ? AS stored", (uri,))
        copies = "".join(f"INSERT INTO {name} SELECT * FROM stored.{name};" for (name,) in tables)
        db.executescript(f"BEGIN; {copies} {_steps_from(version)} COMMIT;")
    except BaseException:
        db.close()
        raise
    return db


def replace_results(folder: Path, draft: Path) -> None:
    """Move a closed store over a replay's results, unless they have gained a mark meanwhile."""
    # While a reader has the draft open, closing it leaves the newest results in its log.
    with explained(draft), write_lock(draft), open_to_write(draft) as db:
        if db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]:
            raise InputError(f"{draft} is being read, so its results can't be moved.")
    with explained(folder), write_lock(folder):
        check_replaceable(folder)
        move_store(draft, folder)


def move_store(draft: Path, folder: Path) -> None:
    """Put a closed store in place of a folder's results. The caller holds its `write_lock`."""
    with (draft / STORE_NAME).open("rb") as file:
        os.fsync(file.fileno())
    _remove(folder, SUMMARY_NAME, REGIONS_NAME, *_LOG_FILES)
    (draft / STORE_NAME).replace(folder / STORE_NAME)


def check_kind(folder: Path, kind: Kind) -> int:
    """Refuse a folder that can't take this kind of store. Returns how many marks it holds."""
    if not (folder / STORE_NAME).exists():
        for file in (folder / REGIONS_NAME, folder / SUMMARY_NAME):
            if os.path.lexists(file):
                raise InputError(
                    f"{file} belongs to no {STORE_NAME} there, so it won't be replaced: "
                    "move it, or give --out another folder."
                )
        return 0
    # A kill as the store is being made leaves a journal, which only a writer can roll back.
    access = "mode=rw" if (folder / f"{STORE_NAME}-journal").exists() else "mode=ro"
    with explained(folder), contextlib.closing(connect(folder, access)) as db:
        if not stored_version(db):
            return 0
        _require_kind(db, folder, kind)
        query = "SELECT count(*) FROM marks WHERE verdict NOTNULL OR note != ''"
        return db.execute(query).fetchone()[0]


def check_replaceable(folder: Path) -> None:
    """Refuse unless a replay may take the folder."""
    if marks := check_kind(folder, Kind.REPLAY):
        raise InputError(
            f"{folder} holds an operator's marks or notes ({marks:,}), which new results "
            "would replace: give --out another folder, or delete this one."
        )


def connect(folder: Path, access: str) -> sqlite3.Connection:
    """A connection for one thread at a time. `access` is a query of SQLite's URIs."""
    uri = store_uri(folder, access)
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    try:
        _check_format(db, folder)
    except BaseException:
        db.close()
        raise
    return db


def store_uri(folder: Path, access: str) -> str:
    """The store's address for SQLite. `access` is a query such as `mode=ro`."""
    return f"{(folder / STORE_NAME).absolute().as_uri()}?{access}"


def require_store(folder: Path) -> None:
    """Raise InputError unless the folder has a store's file."""
    if not (folder / STORE_NAME).is_file():
        raise InputError(f"{folder} holds no results: give the --out of replay, run or ground.")


def require_results(db: sqlite3.Connection, folder: Path) -> None:
    """Raise InputError if the store has no tables yet."""
    if stored_version(db) == 0:
        raise InputError(f"{folder} holds no results yet.")


@contextlib.contextmanager
def explained(folder: Path) -> Iterator[None]:
    """Turn SQLite's complaints into a sentence for the user."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder / STORE_NAME} can't be used: {error}.") from error


@contextlib.contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Commit the block's writes together, or none of them if it raises."""
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def fact(db: sqlite3.Connection, name: str, default: Any = None) -> Any:
    """A named value from the `facts` table."""
    row = db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
    return default if row is None else row[0]


def set_fact(db: sqlite3.Connection, name: str, value: object) -> None:
    """Store a named value in the `facts` table."""
    db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def stored_version(db: sqlite3.Connection) -> int:
    """The store's format version, which is 0 while it is empty."""
    return db.execute("PRAGMA user_version").fetchone()[0]


def _remove(folder: Path, *names: str) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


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


def _require_kind(db: sqlite3.Connection, folder: Path, kind: Kind) -> None:
    if (found := Kind(fact(db, "kind"))) is not kind:
        raise InputError(f"{folder} holds {_DESCRIPTIONS[found]}; give --out another folder.")


def _migrate(db: sqlite3.Connection, kind: Kind | None) -> None:
    if (version := stored_version(db)) < VERSION:
        # One transaction, so a power cut leaves the old store or the new.
        db.executescript(f"BEGIN IMMEDIATE; {_steps_from(version)}")
        if kind and version == 0:
            set_fact(db, "kind", kind.value)
            set_fact(db, "token", secrets.token_bytes(8))
        db.execute("COMMIT")


def _steps_from(version: int) -> str:
    return f"""{"".join(MIGRATIONS[version:])}
        PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"""
