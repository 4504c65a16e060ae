"""The link's view of the spool. It reads for itself, and posts its changes to the writer."""

import sqlite3
from collections import deque
from collections.abc import Callable
from enum import Enum

from swathsift.stream.onboard.spool_queue import Change
from swathsift.stream.store.database import fact
from swathsift.stream.store.tables import read_item
from swathsift.stream.wire.items import Item, Key, Tier

Post = Callable[[Change], Callable[[], bool]]

_WAITING = """
    SELECT id FROM outbox WHERE tier = ? AND delivered = 0 {} ORDER BY priority DESC, id"""
# The ground can't place an item that names a run until it has that name.
_ALL_RUNS_ARE_KNOWN = f"AND NOT EXISTS (SELECT 1 FROM totals WHERE tier = {Tier.RUN:d} AND waiting)"
_RUN_IS_KNOWN = f"""AND (SELECT delivered FROM regions JOIN outbox AS runs
    ON runs.tier = {Tier.RUN:d} AND runs.id = run WHERE regions.id = outbox.id)"""


class Lane(Enum):
    """In the order that they are served."""

    STATUS = Tier.STATUS, ""
    RUN = Tier.RUN, ""
    ALERT = Tier.ALERT, _RUN_IS_KNOWN
    NOTE = Tier.NOTE, _ALL_RUNS_ARE_KNOWN
    WANTED_CHIP = Tier.CHIP, "AND priority = 9e999"  # infinity, which the spool gives a wanted chip
    PREVIEW = Tier.PREVIEW, _RUN_IS_KNOWN
    TRACK = Tier.TRACK, _ALL_RUNS_ARE_KNOWN
    CHIP = Tier.CHIP, _RUN_IS_KNOWN
    STRIP = Tier.STRIP, _ALL_RUNS_ARE_KNOWN

    def __init__(self, tier: Tier, condition: str) -> None:
        self.tier = tier
        self.query = _WAITING.format(condition)


class Outbox:
    def __init__(self, db: sqlite3.Connection, post: Post) -> None:
        self.db = db
        self.post = post
        self.ground: bytes | None = fact(db, "ground")
        self._taken: set[Key] = set()  # on their way, or delivered and not yet marked on disk
        self._marking: deque[tuple[Callable[[], bool], list[Key]]] = deque()
        self._requeued: Callable[[], bool] = lambda: True

    def begin_session(self, ground: bytes) -> None:
        """Offer again whatever was on its way, and everything if this ground store is new."""
        if ground != self.ground:
            written = self.post(lambda spool: spool.meet_ground(ground))
            if self.ground is not None:
                self._requeued = written
            self.ground = ground
            self._marking.clear()
        self._taken = {key for _, keys in self._marking for key in keys}

    def take(self, lane: Lane, size_bytes: int) -> list[Item]:
        """The strongest items that wait in a lane, until they come to `size_bytes`."""
        if not self._requeued():
            return []
        while self._marking and self._marking[0][0]():
            self._taken.difference_update(self._marking.popleft()[1])
        items = []
        rows = self.db.execute(lane.query, (lane.tier,))
        for (number,) in rows:
            if (lane.tier, number) not in self._taken and not self._awaits_alert(lane, number):
                data = read_item(self.db, lane.tier, number) or b""  # the cursor holds the snapshot
                items.append(Item(lane.tier, number, data))
                self._taken.add((lane.tier, number))
                size_bytes -= len(data) + 4
                if size_bytes <= 0:
                    break
        rows.close()
        return items

    def mark_delivered(self, keys: list[Key]) -> None:
        if keys:
            self._marking.append((self.post(lambda spool: spool.mark_delivered(keys)), keys))

    def _awaits_alert(self, lane: Lane, number: int) -> bool:
        """A region may be committed just after the alerts' lane was found empty."""
        if lane.tier not in (Tier.PREVIEW, Tier.CHIP) or (Tier.ALERT, number) in self._taken:
            return False
        query = "SELECT 1 FROM outbox WHERE tier = ? AND id = ? AND NOT delivered"
        return bool(self.db.execute(query, (Tier.ALERT, number)).fetchall())
