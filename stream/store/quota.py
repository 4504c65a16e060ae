"""How large a spool may grow, and what it gives up to stay that size."""

import heapq
import math
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from swathsift.stream.store.database import transaction
from swathsift.stream.store.disk import PORTION_BYTES, Disk, Reserve
from swathsift.stream.store.tables import Totals, add_totals
from swathsift.stream.wire.items import Key, Tier

_MOST_PAGES = 2**30 - 1
_ROW_BYTES = 150  # what SQLite adds to an item, roughly
_SQUEEZE_BYTES = 2**16
_SQUEEZE_SECONDS = 1.0

# What the ground already has goes first, since that loses nothing.
_SHEDDING_ORDER = tuple(
    (tier, delivered) for delivered in (1, 0) for tier in (Tier.STRIP, Tier.CHIP, Tier.PREVIEW)
)


class Ranked(NamedTuple):
    """An item on its way into the spool."""

    tier: Tier
    number: int
    data: bytes
    priority: float


class SpoolQuota:
    """The least of the size cap, the disk's free space, and what a failed write has shown."""

    def __init__(self, folder: Path, db: sqlite3.Connection, cap_bytes: int | None) -> None:
        self._disk = Disk(folder)
        self._db = db
        self._cap = cap_bytes or math.inf
        self._squeezed_to = math.inf
        self._squeezed_at = -math.inf
        self._tight = False  # the disk has less free than a spool should leave it
        self._reserve = Reserve(folder)
        self._reserve.top_up(self._disk.free_bytes())

    def make(self, incoming: list[Ranked], now: float) -> list[Ranked]:
        """Shed the weakest, whether stored or incoming, until the rest fit. Returns the rest."""
        excess = sum(len(each.data) + _ROW_BYTES for each in incoming) - self._spare(now)
        refused = set()
        for tier, delivered in _SHEDDING_ORDER:
            if excess <= 0:
                break
            rivals = sorted(
                (each.priority, -each.number, len(each.data), True)
                for each in incoming
                if each.tier is tier and not delivered
            )
            cleared: list[Key] = []
            turned_away: list[Key] = []
            for _, negated, size, is_new in heapq.merge(self._weakest(tier, delivered), rivals):
                (turned_away if is_new else cleared).append((tier, -negated))
                excess -= size + _ROW_BYTES
                if excess <= 0:
                    break
            for table in ("items", "outbox"):
                self._db.executemany(f"DELETE FROM {table} WHERE tier = ? AND id = ?", cleared)
            lost = 0 if delivered else len(cleared)
            add_totals(self._db, tier, Totals(waiting=-lost, shed=lost + len(turned_away)))
            refused.update(turned_away)
        return [each for each in incoming if (each.tier, each.number) not in refused]

    def settle(self) -> None:
        """After a commit. On a tight disk, claim the new pages before something else takes them."""
        if self._tight:
            self._checkpoint()

    def squeeze(self, failures: int, now: float) -> None:
        """A write failed: clear some pages, and for a while reuse them instead of growing."""
        while not self._checkpoint() and self._reserve.give_up_some():
            pass
        if failures > 2 and self._disk.free_bytes() < PORTION_BYTES:
            self._reserve.give_up_some()
        self._squeezed_to = self._sizes()[0] - _SQUEEZE_BYTES * min(failures, 8)
        self._squeezed_at = now
        with transaction(self._db):
            self.make([], now)

    def close(self) -> None:
        self._reserve.remove()

    def _spare(self, now: float) -> float:
        free = self._disk.free_bytes()
        growth = max(0, free - self._disk.margin_bytes)
        if self._tight or not growth:
            self._tight = not growth
            self._limit_pages(free)
        if self._squeezed_to < math.inf and now > self._squeezed_at + _SQUEEZE_SECONDS:
            self._squeezed_to = math.inf
            self._reserve.top_up(growth)
        used, reusable = self._sizes()
        # Shedding frees pages inside the file and none of the disk, so it can't mend a shortfall.
        for_alerts = _SQUEEZE_BYTES if self._tight else 0
        return min(min(self._cap, self._squeezed_to) - used, reusable + growth - for_alerts)

    def _limit_pages(self, free_bytes: int) -> None:
        """SQLite's log would take pages that the file has no room for, and then never empty."""
        size = self._disk.store_bytes() + free_bytes // 2
        pages = size // self._pragma("page_size") if self._tight else _MOST_PAGES
        self._pragma(f"max_page_count = {max(1, pages)}")

    def _checkpoint(self) -> bool:
        """Copy the log into the file, so that the next commit can write the log from its top."""
        try:
            self._pragma("wal_checkpoint")
        except sqlite3.OperationalError:
            return False
        return True

    def _pragma(self, text: str) -> int:
        return self._db.execute(f"PRAGMA {text}").fetchall()[0][0]

    def _sizes(self) -> tuple[int, int]:
        """Bytes of the file in use, and free for reuse."""
        pages, free, size = map(self._pragma, ("page_count", "freelist_count", "page_size"))
        return (pages - free) * size, free * size

    def _weakest(self, tier: Tier, delivered: int) -> Iterator[tuple[float, int, int, bool]]:
        return self._db.execute(
            """SELECT priority, -id, size, 0 FROM outbox WHERE tier = ? AND delivered = ?
            ORDER BY priority, id DESC""",
            (tier, delivered),
        )
