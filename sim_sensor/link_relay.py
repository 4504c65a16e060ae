"""The link model in real time, on a thread between two processes."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator

from swathsift.sim_sensor.link import Channel, LinkModel
from swathsift.stream.errors import InputError
from swathsift.stream.wire.endpoints import parse_endpoint

_TICK_SECONDS = 0.05
_SEGMENT_BYTES = 1448


class TcpRelay:
    """Carries one connection at a time, byte for byte, so CURVE passes through it.

    `down.meter` holds what the aircraft sent, by seconds since the start. Set `down.model` and
    `up.model` to change the link in flight.
    """

    def __init__(self, listen: str, ground: str, model: LinkModel) -> None:
        self.down = Channel(model, "down", reliable=True)
        self.up = Channel(model, "up", reliable=True)
        self._ground = _loopback(ground)
        self._listener = socket.create_server(_loopback(listen))
        self._ends: list[socket.socket] = []  # the aircraft's, then the ground's
        self._cuts = sorted(model.cuts)
        self._cut_now = False
        self._started = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._started

    def cut(self) -> None:
        self._cut_now = True

    def step(self) -> None:
        due = min(self.down.next_arrival, self.up.next_arrival) - self.now()
        timeout = max(0.0, min(due, _TICK_SECONDS))
        readable = select.select([self._listener, *self._ends], [], [], timeout)[0]
        now = self.now()
        if self._cut_now or (self._cuts and self._cuts[0] <= now):
            self._cuts, self._cut_now = [cut for cut in self._cuts if cut > now], False
            self._hang_up()
        try:
            self._carry(readable, now)
            if self._listener in readable:
                self._answer()
        except OSError:
            self._hang_up()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _carry(self, readable: list[socket.socket], now: float) -> None:
        for channel, source, sink in zip(
            (self.down, self.up), self._ends, reversed(self._ends), strict=False
        ):
            if source in readable:
                if not (data := source.recv(2**18)):
                    raise ConnectionResetError
                for start in range(0, len(data), _SEGMENT_BYTES):
                    channel.put(data[start : start + _SEGMENT_BYTES], now)
            if arrived := channel.take(now):
                sink.sendall(b"".join(arrived))

    def _answer(self) -> None:
        self._hang_up()
        self._ends.append(self._listener.accept()[0])
        self._ends.append(socket.create_connection(self._ground, timeout=5))
        for end in self._ends:
            end.settimeout(5)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        while self._ends:
            self._ends.pop().close()
        for channel in (self.down, self.up):
            channel.cut(self.now())


@contextlib.contextmanager
def simulated_link(listen: str, ground: str, model: LinkModel) -> Iterator[TcpRelay]:
    """Give `listen` to `run --downlink`, and `ground` to `ground --bind`."""
    with contextlib.closing(TcpRelay(listen, ground, model)) as relay, stepping(relay.step):
        yield relay


@contextlib.contextmanager
def stepping(step: Callable[[], None]) -> Iterator[None]:
    """Call `step` over and over on a thread."""
    done = threading.Event()

    def turn() -> None:
        while not done.is_set():
            step()

    thread = threading.Thread(target=turn, name="link simulator", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _loopback(address: str) -> tuple[str, int]:
    endpoint = parse_endpoint(address)
    if endpoint.kind != "tcp" or not endpoint.is_local:
        raise InputError(f"The link simulator takes tcp:// addresses on loopback, not {address}.")
    return endpoint.place, endpoint.number
