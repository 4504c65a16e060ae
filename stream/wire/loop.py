"""Running one end of the link on a thread, so that its disk and sockets never hold up asyncio."""

import asyncio
import contextlib
import math
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import zmq

from swathsift.stream.wire.carrier import Carrier


class LinkLoop:
    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._bell: socket.socket | None = None

    def wake(self) -> None:
        """Have the next step taken now. Any thread may call it."""
        if (bell := self._bell) is not None:
            with contextlib.suppress(OSError):
                bell.send(b"!")

    async def run(self, serve: Callable[[], None]) -> None:
        """Call `serve`, which calls `turn`, on a thread. Cancelling ends it and waits for it."""
        with ThreadPoolExecutor(1, "link") as thread:
            work = asyncio.wrap_future(thread.submit(serve))
            try:
                await asyncio.shield(work)
            finally:
                self._stopping.set()
                self.wake()
                await asyncio.wait([work])

    def turn(self, carrier: Carrier, step: Callable[[], float]) -> None:
        """Call `step` whenever the carrier has news, or the seconds that it returned are up."""
        ear, bell = socket.socketpair()
        with ear, bell:
            bell.setblocking(False)
            self._bell = bell
            while not self._stopping.is_set():
                seconds = step()
                watched = [(source, zmq.POLLIN) for source in (ear.fileno(), *carrier.sources())]
                ready = zmq.zmq_poll(watched, math.ceil(1000 * max(0.0, seconds)))
                if any(source == ear.fileno() for source, _ in ready):
                    ear.recv(4096)
