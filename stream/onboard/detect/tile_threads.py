"""Threads that each take the same part of every line, so that its window stays in their cache."""

import threading
import weakref
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

Part = TypeVar("Part")
_Order = tuple[Callable[..., None], tuple[Any, ...]]


class TileThreads(Generic[Part]):
    """The caller works on the first part. An executor's futures would cost a tenth of a line."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._own = parts[0]
        self._orders: list[SimpleQueue[_Order | None]] = [SimpleQueue() for _ in parts[1:]]
        self._endings: SimpleQueue[BaseException | None] = SimpleQueue()
        for part, orders in zip(parts[1:], self._orders, strict=True):
            arguments = part, orders, self._endings
            threading.Thread(target=_serve, args=arguments, name="tiles", daemon=True).start()
            weakref.finalize(self, orders.put, None)

    def run(self, work: Callable[..., None], *arguments: object) -> None:
        """Call `work(part, *arguments)` for every part, and wait for all of them."""
        if not self._orders:
            work(self._own, *arguments)
            return
        for orders in self._orders:
            orders.put((work, arguments))
        try:
            work(self._own, *arguments)
        finally:
            endings = [self._endings.get() for _ in self._orders]
        for error in filter(None, endings):
            raise error


def _serve(
    part: object, orders: SimpleQueue[_Order | None], endings: SimpleQueue[BaseException | None]
) -> None:
    for work, arguments in iter(orders.get, None):
        ending = None
        try:
            work(part, *arguments)
        except BaseException as error:  # the caller raises it
            ending = error
        del arguments  # they are only lent
        endings.put(ending)
