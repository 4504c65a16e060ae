"""A spool's numbers, given in memory so that an alert can be sent whatever the disk is doing."""

import secrets
import socket
import sqlite3
from collections.abc import Callable, Mapping
from typing import NamedTuple

from swathsift.stream.records import Camera, Region
from swathsift.stream.store.database import Kind, fact
from swathsift.stream.store.spool import Change
from swathsift.stream.store.tables import read_totals
from swathsift.stream.wire.items import (
    COUNTED_TIERS,
    TOKEN_BYTES,
    Item,
    RunStart,
    Start,
    Tier,
    camera_to_json,
)
from swathsift.stream.wire.packets import MAX_NAME_BYTES
from swathsift.stream.wire.packing import pack_record, storable, unpack_record

# The ground needs these before it can place any other item.
INTRODUCING_TIERS = (Tier.START, Tier.RUN)


class NumberedRegion(NamedTuple):
    """A region with its id, and its run's number, in the spool."""

    id: int
    run: int
    region: Region


class Numbering:
    """Numbers runs and regions, for one thread at a time. The link's reads the attributes."""

    def __init__(
        self, db: sqlite3.Connection, aircraft: str | None, post: Callable[[Change], object]
    ) -> None:
        """`post` queues a change to the spool. With no `aircraft`, the spool keeps its name."""
        self._post = post
        self.spool: bytes = fact(db, "token")
        query = "SELECT tier, id, data FROM items WHERE tier IN (?, ?) ORDER BY tier, id"
        rows = db.execute(query, INTRODUCING_TIERS)
        self.introductions = [Item(Tier(tier), *rest) for tier, *rest in rows]  # it only grows
        runs = db.execute(
            "SELECT id, name, camera FROM runs ORDER BY id = ?, id", (fact(db, "run"),)
        )
        self._by_camera = {(name, camera): id for id, name, camera in runs}
        self._by_name = {name: id for (name, _), id in self._by_camera.items()}
        totals = read_totals(db)
        counts = {tier: totals[tier].stored for tier in COUNTED_TIERS}
        counts[Tier.ALERT] = db.execute("SELECT coalesce(max(id), 0) FROM regions").fetchone()[0]
        self._last_run = counts[Tier.RUN]
        self.last_region = self.last_written = counts[Tier.ALERT]
        self.unwritten: dict[int, NumberedRegion] = {}
        self._source, self.start = self._begin(db, aircraft, tuple(counts.values()))

    def begin_run(self, name: str, camera: Camera, flown: Mapping[str, object]) -> None:
        """From here on the name means this camera's run. `flown` is what it is scored with."""
        key = name, camera_to_json(camera)
        if key not in self._by_camera:
            self._by_camera[key] = new = self._add_run(name)
            self._post(lambda spool: spool.note_camera(new, camera))
        self._by_name[name] = run = self._by_camera[key]
        self._post(lambda spool: spool.begin_run(run, name, flown))

    def run(self, name: str) -> int:
        """The number of the run that began last under this name."""
        if name not in self._by_name:
            self._by_name[name] = self._add_run(name)
        return self._by_name[name]

    def region(self, region: Region) -> NumberedRegion:
        """Give it the next id. It counts as unwritten until `note_written` says otherwise."""
        numbered = NumberedRegion(self.last_region + 1, self.run(region.run), region)
        self.unwritten[numbered.id] = numbered
        self.last_region = numbered.id
        return numbered

    def note_written(self, last: int) -> None:
        """The regions up to this id are on disk."""
        first, self.last_written = self.last_written + 1, last
        for id in range(first, last + 1):
            del self.unwritten[id]

    def _add_run(self, name: str) -> int:
        self._last_run += 1
        item = Item(Tier.RUN, self._last_run, pack_record(RunStart(name)))
        self._post(lambda spool: spool.add_run(item, name, self._source))
        self.introductions.append(item)
        return item.number

    def _begin(
        self, db: sqlite3.Connection, aircraft: str | None, counts: tuple[int, ...]
    ) -> tuple[int, Start]:
        named = db.execute("SELECT aircraft FROM sources ORDER BY id DESC").fetchone()
        name = storable(aircraft or (named[0] if named else socket.gethostname() or "aircraft"))
        name = name.encode()[:MAX_NAME_BYTES].decode(errors="ignore")
        first = Start(self.spool, None, named[0] if named else name)
        if fact(db, "kind") == Kind.REPLAY:
            self._post(lambda spool: spool.add_source(0, first))
            return 0, first
        earlier = [item for item in self.introductions if item.tier is Tier.START]
        last = earlier[-1] if earlier else self._add_start(0, first)
        before = unpack_record(Start, last.data)
        parent = before.token
        if before.parent and before.counts == counts:  # or a crash loop would flood the link
            parent = before.parent
            self.introductions.remove(last)
            self._post(lambda spool: spool.drop_start(last.number))
        start = Start(secrets.token_bytes(TOKEN_BYTES), parent, name, *counts)
        return self._add_start(last.number + 1, start).number, start

    def _add_start(self, number: int, start: Start) -> Item:
        item = Item(Tier.START, number, pack_record(start))
        self._post(lambda spool: spool.add_start(item, start))
        self.introductions.append(item)
        return item
