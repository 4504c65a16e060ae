"""The operator's commands, which wait in the ground's store until the aircraft has replied."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.store.database import Kind, fact, open_to_write
from swathsift.stream.store.ground_store import read_sources
from swathsift.stream.store.schema import IDS_PER_SOURCE
from swathsift.stream.store.tables import require_region
from swathsift.stream.wire.items import Tier
from swathsift.stream.wire.packing import FLOAT32_MAX, printable

_REQUESTS = {
    "chip": "send chip {} next",
    "want": "look for more like region {}",
    "ignore": "put those like region {} last",
}


@dataclass(frozen=True, slots=True)
class StoredCommand:
    id: int
    source: int
    aircraft: str
    verb: str
    argument: int | float  # a region goes by its aircraft's own number
    outcome: str | None

    @property
    def region_id(self) -> int | None:
        is_about_one = self.verb in _REQUESTS
        return self.source * IDS_PER_SOURCE + int(self.argument) if is_about_one else None

    def report(self) -> str:
        if self.verb in _REQUESTS:
            asked = _REQUESTS[self.verb].format(self.region_id)
        else:
            asked = f"set the {self.verb} to {self.argument:g}"
        outcome = self.outcome or "no reply yet; it stays queued"
        return printable(f"{self.aircraft}: {asked}: {outcome}.")


@contextlib.contextmanager
def open_commands(folder: Path) -> Iterator[sqlite3.Connection]:
    """Commands can be given whether or not the ground station is running."""
    with open_to_write(folder) as db:
        if fact(db, "kind") != Kind.GROUND:
            raise InputError(f"{folder} is not the --out folder of `swathsift ground`.")
        yield db


def ask_for_chip(
    db: sqlite3.Connection, region_id: int, aircraft: str | None = None
) -> StoredCommand | None:
    """None if the chip has arrived already."""
    source, number = _finder(db, region_id, aircraft)
    query = "SELECT 1 FROM items WHERE tier = ? AND id = ?"
    if db.execute(query, (Tier.CHIP, region_id)).fetchall():
        return None
    return _give(db, source, "chip", number)


def teach(
    db: sqlite3.Connection, region_id: int, wanted: bool, aircraft: str | None = None
) -> StoredCommand:
    """Have the aircraft that found a region add its spectrum to the wanted or the ignored ones."""
    source, number = _finder(db, region_id, aircraft)
    return _give(db, source, "want" if wanted else "ignore", number)


def set_threshold(db: sqlite3.Connection, threshold: float, aircraft: str | None) -> StoredCommand:
    """It goes to the spool that was heard last under that name."""
    if not 0 < threshold <= FLOAT32_MAX:
        raise InputError(f"The threshold must be a number above 0, not {threshold:g}.")
    sources = sorted(read_sources(db), key=lambda source: source.heard_ns or 0)
    latest = {source.aircraft: source.id for source in sources}
    if not latest:
        raise InputError("The ground has not heard from any aircraft yet.")
    if aircraft is None and len(latest) == 1:
        (aircraft,) = latest
    if aircraft not in latest:
        heard = printable(", ".join(sorted(latest)))
        raise InputError(f"Give --aircraft one of those heard: {heard}.")
    return _give(db, latest[aircraft], "threshold", float(threshold))


def next_command(db: sqlite3.Connection, source: int) -> StoredCommand | None:
    """One at a time and in order, so the aircraft need only remember the last that it obeyed."""
    return next(iter(_select(db, "source = ? AND outcome IS NULL", source, limit=1)), None)


def read_command(db: sqlite3.Connection, id: int) -> StoredCommand:
    return _select(db, "commands.id = ?", id)[0]  # none is ever deleted


def read_commands(db: sqlite3.Connection) -> list[StoredCommand]:
    return _select(db, "commands.id > ?", 0)


def _finder(db: sqlite3.Connection, region_id: int, aircraft: str | None) -> tuple[int, int]:
    """A region's source, and its number there."""
    require_region(db, region_id)
    source, number = divmod(region_id, IDS_PER_SOURCE)
    if aircraft not in (None, finder := read_sources(db)[source].aircraft):
        raise InputError(f"Region {region_id} is from {printable(finder)}, not {aircraft}.")
    return source, number


def _give(db: sqlite3.Connection, source: int, verb: str, argument: float) -> StoredCommand:
    cursor = db.execute(
        "INSERT INTO commands (source, verb, argument, given_ns) VALUES (?, ?, ?, ?)",
        (source, verb, argument, time.time_ns()),
    )
    return read_command(db, cursor.lastrowid or 0)


def _select(
    db: sqlite3.Connection, condition: str, value: int, limit: int = -1
) -> list[StoredCommand]:
    rows = db.execute(
        f"""SELECT commands.id, source, aircraft, verb, argument, outcome
        FROM commands JOIN sources ON sources.id = source
        WHERE {condition} ORDER BY commands.id LIMIT ?""",
        (value, limit),
    )
    return [StoredCommand(*row) for row in rows]
