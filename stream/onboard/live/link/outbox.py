"""The link's view of the spool. It reads for itself, and posts its changes to the writer."""

import contextlib
import heapq
import json
import sqlite3
from collections import deque
from collections.abc import Callable, Generator, Iterator
from enum import Enum
from typing import NamedTuple

from swathsift.stream.store.database import fact
from swathsift.stream.store.numbering import INTRODUCING_TIERS, Numbering
from swathsift.stream.store.spool import Change, is_waiting, read_receipts, read_waiting
from swathsift.stream.store.tables import read_item
from swathsift.stream.wire.alerts import as_sent, encode_alert
from swathsift.stream.wire.items import Item, Key, Tier
from swathsift.stream.wire.packing import finite

Post = Callable[[Change], Callable[[], bool]]

_DISK_SECONDS = 1.0  # an alert waits this long for the disk, and is then sent from memory
_GROUND_STARTS_KEPT = 256  # a ground restored to before them all is sent everything again
_ANY_RECEIPT = 2**63 - 1


class Lane(Enum):
    """The queues that items wait in, in the order that they are served."""

    STATUS = Tier.STATUS, False
    START = Tier.START, False
    RUN = Tier.RUN, False
    ALERT = Tier.ALERT, False
    NOTE = Tier.NOTE, False
    WANTED_CHIP = Tier.CHIP, True
    PREVIEW = Tier.PREVIEW, False
    TRACK = Tier.TRACK, False
    CHIP = Tier.CHIP, False
    STRIP = Tier.STRIP, False

    def __init__(self, tier: Tier, only_wanted: bool) -> None:
        self.tier = tier
        self.only_wanted = only_wanted


class _Delivery(NamedTuple):
    is_marked: Callable[[], bool]  # on disk
    keys: list[Key]
    receipt: int


class Outbox:
    """What waits to be sent. Starts and runs go from memory, as do alerts on a slow disk."""

    def __init__(self, db: sqlite3.Connection, numbering: Numbering, post: Post) -> None:
        self.db = db
        self.numbering = numbering
        self.post = post
        self.ground: bytes | None = fact(db, "ground")
        # Each start of `ground` that was met, in hex, and the receipt that its marks come after.
        self._met: list[tuple[str, int]] = json.loads(fact(db, "ground_starts", "[]"))
        self._kept_at_most = _ANY_RECEIPT
        self._taken: set[Key] = set()  # on their way, or delivered and not yet marked on disk
        self._deliveries: deque[_Delivery] = deque()
        self._introduced = read_receipts(db, INTRODUCING_TIERS)
        self._unintroduced: dict[Key, Item] = {}
        self._introductions_seen = 0
        self._overdue: list[tuple[float, int]] = []  # a heap of unwritten regions
        self._overdue_up_to = 0
        self._disk_was_at, self._disk_moved_at = -1, 0.0

    @property
    def ground_start(self) -> bytes | None:
        """The last start of `ground` that took items from this spool."""
        return bytes.fromhex(self._met[-1][0]) if self._met else None

    def meet(self, ground: bytes, start: bytes, kept: int | None) -> bool:
        """Offer again whatever was on its way, and all that came after receipt number `kept`.

        False if the ground doesn't know `ground_start`, which is then the one before it.
        """
        if ground != self.ground:
            self.ground, self._met, kept = ground, [], 0
        if kept is None:
            if self._met:  # its receipts mean nothing to this ground, whatever their numbers
                self._kept_at_most = min(self._kept_at_most, self._met.pop()[1])
            return False
        kept, self._kept_at_most = min(kept, self._kept_at_most), _ANY_RECEIPT
        if start != self.ground_start:
            self._met = [*self._met, (start.hex(), kept)][-_GROUND_STARTS_KEPT:]
        met = json.dumps(self._met)
        self.post(lambda spool: spool.meet_ground(ground, met, kept))
        self._deliveries = deque(each for each in self._deliveries if each.receipt <= kept)
        self._taken = {key for each in self._deliveries for key in each.keys}
        self._introduced = {key: n for key, n in self._introduced.items() if n <= kept}
        self._introductions_seen = 0
        self._overdue, self._overdue_up_to = [], 0
        return True

    def watch_disk(self, now: float) -> None:
        """Once the disk has taken no region for a while, offer those that wait for it."""
        written, last = self.numbering.last_written, self.numbering.last_region
        if written != self._disk_was_at or written == last:
            self._disk_was_at, self._disk_moved_at = written, now
            self._overdue, self._overdue_up_to = [], 0
        elif now >= self._disk_moved_at + _DISK_SECONDS:
            for id in range(max(written, self._overdue_up_to) + 1, last + 1):
                if numbered := self.numbering.unwritten.get(id):
                    heapq.heappush(self._overdue, (-finite(numbered.region.rank), id))
            self._overdue_up_to = last

    def take(self, lane: Lane, size_bytes: int) -> list[Item]:
        """The strongest items that wait in a lane, until they come to `size_bytes`."""
        while self._deliveries and self._deliveries[0].is_marked():
            self._taken.difference_update(self._deliveries.popleft().keys)
        items = []
        with contextlib.closing(self._waiting(lane)) as waiting:
            for item in waiting:
                items.append(item)
                self._taken.add((item.tier, item.number))
                size_bytes -= len(item.data) + 4
                if size_bytes <= 0:
                    break
        return items

    def mark_delivered(self, keys: list[Key], receipt: int) -> None:
        """Have the spool record that the ground committed these items, with its receipt."""
        if keys:
            is_marked = self.post(lambda spool: spool.mark_delivered(keys, receipt))
            self._deliveries.append(_Delivery(is_marked, keys, receipt))
        for key in keys:
            if self._unintroduced.pop(key, None):
                self._introduced[key] = receipt

    def _waiting(self, lane: Lane) -> Generator[Item]:
        """The ground can't place an item until it has every start, and then every run."""
        if lane.tier in INTRODUCING_TIERS:
            due = self._introductions_due()
            yield from (i for i in due if i.tier is lane.tier and self._is_free(i.tier, i.number))
            return
        with contextlib.closing(self._on_disk(lane)) as stored:
            ranked = heapq.merge(stored, self._in_memory()) if lane is Lane.ALERT else stored
            for count, (_, number) in enumerate(ranked):
                # Only now, since the rows may name a run that began just before they were read.
                if count == 0 and self._introductions_due():
                    return
                if self._is_free(lane.tier, number) and (data := self._read(lane.tier, number)):
                    yield Item(lane.tier, number, data)

    def _introductions_due(self) -> list[Item]:
        new = self.numbering.introductions[self._introductions_seen :]
        self._introductions_seen += len(new)
        for item in new:
            if (item.tier, item.number) not in self._introduced:
                self._unintroduced[item.tier, item.number] = item
        waiting = list(self._unintroduced.values())
        return [item for item in waiting if item.tier is Tier.START] or waiting

    def _on_disk(self, lane: Lane) -> Generator[tuple[float, int]]:
        """The open cursor holds a snapshot, so no item is shed before it is read."""
        with contextlib.suppress(sqlite3.DatabaseError):  # a dying card must not end the link
            yield from read_waiting(self.db, lane.tier, lane.only_wanted)

    def _in_memory(self) -> Iterator[tuple[float, int]]:
        while self._overdue:
            yield self._overdue[0]
            heapq.heappop(self._overdue)

    def _is_free(self, tier: Tier, number: int) -> bool:
        return (tier, number) not in self._taken

    def _read(self, tier: Tier, number: int) -> bytes | None:
        if tier is Tier.ALERT and (numbered := self.numbering.unwritten.get(number)):
            return encode_alert(as_sent(numbered.region), numbered.run)
        with contextlib.suppress(sqlite3.DatabaseError):
            if not self._awaits_alert(tier, number):
                return read_item(self.db, tier, number)
        return None

    def _awaits_alert(self, tier: Tier, number: int) -> bool:
        """A region may be committed just after the alerts' lane was found empty."""
        if tier not in (Tier.PREVIEW, Tier.CHIP) or (Tier.ALERT, number) in self._taken:
            return False
        return is_waiting(self.db, Tier.ALERT, number)
