"""A results folder for the event loop: all that touches the disk is done on threads."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from swathsift.stream.errors import InputError
from swathsift.stream.ground.web.changes import Changes, station_row
from swathsift.stream.ground.web.rows import Row
from swathsift.stream.store.database import STORE_NAME, Kind, explained, require_store
from swathsift.stream.store.results import Results, open_results

Value = TypeVar("Value")


class UnreadableError(InputError):
    """The store is not there yet, has gone, or is damaged."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._follower = ThreadPoolExecutor(1, "page-changes")
        self._writer = ThreadPoolExecutor(1, "page-writes")  # so that they keep their order
        self._held = contextlib.ExitStack()
        self._inode: int | None = None

    async def changes(self, cursor: str) -> Row:
        return await asyncio.wrap_future(self._follower.submit(self._changes_since, cursor))

    async def read(self, work: Callable[[Results], Value]) -> Value:
        """On a connection of its own, so that a long export holds up nothing else."""
        return await asyncio.to_thread(self._with_results, work)

    async def write(self, work: Callable[[Results], Value]) -> Value:
        return await asyncio.wrap_future(self._writer.submit(self._with_results, work))

    async def close(self) -> None:
        await asyncio.wrap_future(self._follower.submit(self._held.close))
        for thread in (self._follower, self._writer):
            thread.shutdown(wait=False)

    def _with_results(self, work: Callable[[Results], Value]) -> Value:
        with open_results(self.path) as results:
            return work(results)

    def _changes_since(self, cursor: str) -> Row:
        try:
            self._follow_store()
            with explained(self.path):
                return self._changes.since(cursor) | {"station": self._station}
        except (InputError, OSError) as error:
            self._inode = None
            raise UnreadableError(str(error)) from error

    def _follow_store(self) -> None:
        """A replay into the same folder makes a new file, which the old connection can't see."""
        require_store(self.path)
        store = self.path / STORE_NAME
        if (inode := store.stat().st_ino) == self._inode:
            return
        self._held.close()
        results = self._held.enter_context(open_results(self.path))
        writable = os.access(store, os.W_OK) and os.access(self.path, os.W_OK)
        self._station = station_row(results, self.path.resolve().name) | {
            "can_mark": writable,
            "can_command": writable and results.kind is Kind.GROUND,
        }
        self._changes, self._inode = Changes(results), inode
