"""How large a spool may grow, and what it gives up to stay that size."""

import contextlib
import heapq
import math
import os
import shutil
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.store.tables import Totals, add_totals
from swathsift.stream.wire.items import Item, Tier

_RESERVE_NAME = ".reserve"
_RESERVE_BYTES = 16 * 2**20  # more than SQLite's log, which needs room even to delete
_LEFT_FREE_BYTES = 64 * 2**20
_ROW_BYTES = 150  # what SQLite adds to an item, roughly
_SQUEEZE_BYTES = 2**16
_SQUEEZE_SECONDS = 10.0

# What the ground already has goes first, since that loses nothing.
_SHEDDING_ORDER = ((Tier.CHIP, 1), (Tier.PREVIEW, 1), (Tier.CHIP, 0), (Tier.PREVIEW, 0))


@dataclass(frozen=True, slots=True)
class Ranked:
    item: Item
    priority: float


class Room:
    """The least of the size cap, the disk's free space, and what a failed write has shown."""

    def __init__(self, folder: Path, db: sqlite3.Connection, cap_bytes: int | None) -> None:
        self._folder = folder
        self._db = db
        self._cap = cap_bytes or math.inf
        self._squeezed_to = math.inf
        self._squeezed_at = -math.inf
        self._keep_reserve()

    def make(self, incoming: list[Ranked], now: float) -> list[Ranked]:
        """Shed the weakest, whether stored or incoming, until the rest fit. Returns the rest."""
        excess = sum(len(each.item.data) + _ROW_BYTES for each in incoming) - self._spare(now)
        refused = set()
        for tier, delivered in _SHEDDING_ORDER:
            if excess <= 0:
                break
            rivals = sorted(
                (each.priority, -each.item.number, len(each.item.data), True)
                for each in incoming
                if each.item.tier is tier and not delivered
            )
            cleared, turned_away = [], []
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
        return [each for each in incoming if (each.item.tier, each.item.number) not in refused]

    def squeeze(self, failures: int, now: float) -> None:
        """A write failed: free the reserve, and for a while reuse pages instead of growing."""
        self.release_reserve()
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint")  # so the log starts again from its top
        self._squeezed_to = self._sizes()[0] - _SQUEEZE_BYTES * min(failures, 8)
        self._squeezed_at = now

    def release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            (self._folder / _RESERVE_NAME).unlink()

    def _spare(self, now: float) -> float:
        if self._squeezed_to < math.inf and now > self._squeezed_at + _SQUEEZE_SECONDS:
            self._squeezed_to = math.inf
            self._keep_reserve()
        used, reusable = self._sizes()
        disk = shutil.disk_usage(self._folder)
        # Shedding frees pages inside the file and none of the disk, so it can't mend a shortfall.
        growth = max(0, disk.free - min(_LEFT_FREE_BYTES, disk.total // 4))
        for_alerts = 0 if growth else _SQUEEZE_BYTES
        return min(min(self._cap, self._squeezed_to) - used, reusable + growth - for_alerts)

    def _sizes(self) -> tuple[int, int]:
        """Bytes of the file in use, and free for reuse."""
        pages, free, size = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size, free * size

    def _weakest(self, tier: Tier, delivered: int) -> Iterator[tuple[float, int, int, bool]]:
        return self._db.execute(
            """SELECT priority, -id, size, 0 FROM outbox WHERE tier = ? AND delivered = ?
            ORDER BY priority, id DESC""",
            (tier, delivered),
        )

    def _keep_reserve(self) -> None:
        """Hold disk space that another program can't take, for alerts on a full disk."""
        with contextlib.suppress(OSError), (self._folder / _RESERVE_NAME).open("ab") as file:
            size = int(min(_RESERVE_BYTES, shutil.disk_usage(self._folder).free // 4))
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                file.write(bytes(max(0, size - file.tell())))
