"""The ground's ids for one spool's items, whatever copies of that spool it has also heard."""

import bisect
import sqlite3
from typing import Self

from swathsift.stream.store.schema import IDS_PER_BLOCK
from swathsift.stream.wire.items import COUNTED_TIERS, Start, Tier, counted_with
from swathsift.stream.wire.packing import unpack_record


class Lineage:
    """The starts that led to one start. An item is known by its maker and its number."""

    def __init__(self, db: sqlite3.Connection, spool: bytes, starts: dict[int, Start]) -> None:
        self.spool = spool
        self._db = db
        self._sources = list(starts)  # the oldest first
        counts = zip(*(start.counts for start in starts.values()), strict=True)
        self._counts = dict(zip(COUNTED_TIERS, counts, strict=True))

    @classmethod
    def read(cls, db: sqlite3.Connection, spool: bytes, token: bytes) -> Self | None:
        """None until every start back to the spool's first has arrived."""
        query = """SELECT sources.id, data FROM sources
            LEFT JOIN items ON tier = ? AND items.id = sources.id WHERE token = ? AND spool = ?"""
        starts: dict[int, Start] = {}
        while row := db.execute(query, (Tier.START, token, spool)).fetchone():
            source, data = row
            if token == spool:
                starts[source] = Start(spool, None, "")
                return cls(db, spool, dict(reversed(starts.items())))
            if data is None or source in starts:
                break
            starts[source] = unpack_record(Start, data)
            token = starts[source].parent or spool
        return None

    def maker(self, tier: Tier, number: int) -> int:
        """The source that made an item."""
        later = bisect.bisect_left(self._counts[counted_with(tier)], number)
        return self._sources[max(later - 1, 0)]

    def find(self, tier: Tier, number: int) -> int | None:
        """The id that an item, or another part of its region, has been given."""
        query = "SELECT id FROM origins WHERE tier = ? AND source = ? AND number = ?"
        row = self._db.execute(query, self._origin(tier, number)).fetchone()
        return None if row is None else row[0]

    def free_id(self, tier: Tier, number: int) -> int:
        """The number in the spool's first block where no other copy has used it."""
        taken = "SELECT 1 FROM origins WHERE tier = ? AND id = ?"
        blocks = self._db.execute(
            "SELECT id FROM blocks WHERE spool = ? ORDER BY id", (self.spool,)
        )
        for (block,) in blocks.fetchall():
            id = block * IDS_PER_BLOCK + number
            if not self._db.execute(taken, (counted_with(tier), id)).fetchone():
                return id
        return add_block(self._db, self.spool) * IDS_PER_BLOCK + number

    def assign(self, tier: Tier, number: int, id: int, run: int | None = None) -> None:
        """Record an item's id, and the id of the run that it names."""
        row = (*self._origin(tier, number), id, run)
        self._db.execute("INSERT OR REPLACE INTO origins VALUES (?, ?, ?, ?, ?)", row)

    def number_of(self, region: int) -> int:
        """This copy's number for a region, or 0 if it doesn't hold that region."""
        query = "SELECT source, number FROM origins WHERE tier = ? AND id = ?"
        rows = self._db.execute(query, (Tier.ALERT, region)).fetchall()
        return max((n for source, n in rows if self.maker(Tier.ALERT, n) == source), default=0)

    def _origin(self, tier: Tier, number: int) -> tuple[int, int, int]:
        return counted_with(tier), self.maker(tier, number), number


def add_block(db: sqlite3.Connection, spool: bytes) -> int:
    """Give a spool the next block of ids."""
    query = "INSERT INTO blocks SELECT coalesce(max(id) + 1, 0), ? FROM blocks"
    return db.execute(query, (spool,)).lastrowid or 0
