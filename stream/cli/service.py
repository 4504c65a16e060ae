"""Living under systemd: readiness and the watchdog, by the protocol of sd_notify(3)."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable

log = logging.getLogger(__name__)

_BEATS_PER_PERIOD = 4
_POLL_SECONDS = 0.05

Check = Callable[[], Awaitable[object]]


def notify(state: str) -> None:
    """Tell the service manager, if there is one. It never blocks, and a failure ends nothing."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        log.warning("Can't send %s to systemd: %s.", state, error.strerror or error)


@contextlib.asynccontextmanager
async def supervised(
    ready: Check | None, alive: Check | None = None, stop: asyncio.Event | None = None
) -> AsyncIterator[None]:
    """Report readiness once `ready` returns, then feed the watchdog each time `alive` does.

    Both run on the event loop, so a loop that hangs starves the watchdog too. STOPPING goes out
    when `stop` is set, or else on leaving the context.
    """
    stopping = stop or asyncio.Event()

    async def announce_stop() -> None:
        await stopping.wait()
        notify("STOPPING=1")

    reporting = asyncio.create_task(_report(ready, alive))
    announcing = asyncio.create_task(announce_stop())
    try:
        yield
    finally:
        reporting.cancel()
        stopping.set()
        await announcing


class Steps:
    """A `ready` and `alive` for a loop on another thread, which never idles for long."""

    def __init__(self) -> None:
        self._count = 0

    def take(self) -> None:
        self._count += 1

    async def next(self) -> None:
        seen = self._count
        while self._count == seen:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)


async def _report(ready: Check | None, alive: Check | None) -> None:
    if ready:
        await ready()
    notify("READY=1")
    while period := _watchdog_seconds():
        if alive:
            await alive()
        notify("WATCHDOG=1")
        await asyncio.sleep(period / _BEATS_PER_PERIOD)


def _watchdog_seconds() -> float | None:
    """None if there is no watchdog, or it watches another process."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdecimal() else None
