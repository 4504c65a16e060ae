"""Which aircraft a store knows. They are derived from the starts that were heard, and not stored.

A name does not tell aircraft apart, nor does a spool, which can be cloned or begun afresh. A start
carries on an aircraft if it has that aircraft's name and computer, and the aircraft has not been
heard since. Two that are heard by turns are therefore two.
"""

import functools
import json
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

from swathsift.stream.wire.items import Status


@dataclass(frozen=True, slots=True)
class Source:
    """One start of a spool, as it was heard. The fields are the table's columns."""

    id: int
    token: bytes
    parent: bytes | None
    spool: bytes
    aircraft: str
    machine: bytes | None
    first_turn: int
    last_turn: int
    heard_ns: int | None
    link_bytes: int
    status: str | None


@dataclass(frozen=True)
class Succession:
    """Starts that followed one another: an aircraft, or one copy of a spool."""

    label: str  # its aircraft's name, and #1, #2... where several aircraft share that
    sources: list[Source]  # the oldest first

    @property
    def latest(self) -> Source:
        """Its newest start."""
        return self.sources[-1]

    @functools.cached_property
    def status(self) -> Status | None:
        """The last health that it reported."""
        text = next((source.status for source in reversed(self.sources) if source.status), None)
        return Status(**json.loads(text)) if text else None

    @property
    def link_bytes(self) -> int:
        """The bytes received from all of its starts, with framing."""
        return sum(source.link_bytes for source in self.sources)


class Fleet:
    """The aircraft and spools that a store knows at the moment when this is made."""

    def __init__(self, db: sqlite3.Connection) -> None:
        columns = ", ".join(Source.__slots__)
        rows = db.execute(f"SELECT {columns} FROM sources ORDER BY first_turn, id")
        sources = [Source(*row) for row in rows]
        self._parents = {source.token: source.parent for source in sources}
        self._heard = [source for source in sources if source.first_turn is not None]
        by_name = self._successions(lambda source: source.aircraft, same_machine=True)
        self.aircraft = [
            Succession(f"{name}#{number}" if len(namesakes) > 1 else str(name), starts)
            for name, namesakes in sorted(by_name.items(), key=lambda pair: str(pair[0]))
            for number, starts in enumerate(namesakes, 1)
        ]
        self._by_source = {source.id: each for each in self.aircraft for source in each.sources}

    def aircraft_of(self, source: int) -> Succession:
        """The aircraft that a start belongs to, given the id of one that was heard."""
        return self._by_source[source]

    def spools(self) -> list[Succession]:
        """One for each copy of each spool, in the order first heard."""
        by_spool = self._successions(lambda source: source.spool, same_machine=False)
        return [
            Succession(self.aircraft_of(starts[-1].id).label, starts)
            for copies in by_spool.values()
            for starts in copies
        ]

    def _successions(
        self, shared: Callable[[Source], Hashable], same_machine: bool
    ) -> Mapping[Hashable, list[list[Source]]]:
        found: dict[Hashable, list[list[Source]]] = defaultdict(list)
        for source in self._heard:
            group = found[shared(source)]
            ended = [
                starts
                for starts in group
                if starts[-1].last_turn <= source.first_turn
                and (not same_machine or starts[-1].machine in (None, source.machine))
            ]
            if ended:
                self._closest(ended, source).append(source)
            else:
                group.append([source])
        return found

    def _closest(self, ended: list[list[Source]], source: Source) -> list[Source]:
        """The one that it descends from, or else one of its spool, or else the last heard."""
        by_token = {starts[-1].token: starts for starts in ended}
        token, tried = source.parent, set()
        while len(ended) > 1 and token and token not in tried:
            if token in by_token:
                return by_token[token]
            tried.add(token)
            token = self._parents.get(token)
        return max(ended, key=lambda each: (each[-1].spool == source.spool, each[-1].last_turn))
