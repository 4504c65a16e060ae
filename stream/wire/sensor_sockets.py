"""Both ends of the sensor feed's ZeroMQ connection."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

import zmq
from zmq.utils.monitor import parse_monitor_message

from swathsift.stream.errors import InputError
from swathsift.stream.limits import MAX_LINE_BYTES

DEFAULT_TIMEOUT_S = 10.0  # of silence, after which a feed is taken to have ended
_HIGH_WATER_LINES = 16  # the backlog is the queue; the default of 1,000 would hold half a gigabyte
_PUBLISHER_HIGH_WATER_LINES = 256
_RETRY_GRACE_S = 0.1
_POLL_MS = 100
_READABLE = int(zmq.POLLIN)
_LINGER_MS = 120_000
_SHORT_LINGER_MS = 2_000


def check_feed_address(address: str) -> None:
    """Raise `InputError` as `FeedSubscriber` would, without asking the sensor for any line."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.ipv6 = "[" in address
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise _refusal("connect to", address, error) from None


class FeedSubscriber:
    """The pipeline's end, on the running event loop.

    It outlives a sensor that restarts or sends an oversized message. It watches the socket's
    descriptor itself, since `zmq.asyncio` spends as long on a line as the detector does.
    """

    def __init__(self, address: str, on_cut_off: Callable[[], None]) -> None:
        self._address = address
        self._on_cut_off = on_cut_off
        self._loop = asyncio.get_running_loop()
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._descriptor: int | None = None
        self._context = zmq.Context()
        try:
            self._connect()
        except zmq.ZMQError as error:
            self.close()
            raise _refusal("connect to", address, error) from None

    def take(self) -> list[zmq.Frame] | None:
        """The next message, if one is waiting."""
        if not self._has_message():
            return None
        parts = [self._socket.recv(copy=False)]
        while parts[-1].more:
            parts.append(self._socket.recv(copy=False))
        return parts

    async def wait(self) -> None:
        """Return when a message is waiting, or within a tenth of a second."""
        if self._has_message():
            await asyncio.sleep(0)
            return
        self._waiter = self._loop.create_future()
        self._timer = self._timer or self._loop.call_later(_POLL_MS / 1000, self._time_out)
        await self._waiter
        if self._timer is None and not self._has_message() and self._is_abandoned():
            self._on_cut_off()
            self._stop_watching()
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close()
            self._connect()

    def close(self) -> None:
        """Disconnect, dropping any messages that wait."""
        self._stop_watching()
        self._context.destroy(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self) -> None:
        self._socket = socket = self._context.socket(zmq.SUB)
        socket.linger = 0
        socket.rcvhwm = _HIGH_WATER_LINES
        socket.maxmsgsize = MAX_LINE_BYTES
        socket.ipv6 = "[" in self._address
        # Keep-alives notice a sensor that lost power; libzmq's own heartbeats can abort.
        socket.tcp_keepalive = socket.tcp_keepalive_intvl = 1
        socket.tcp_keepalive_idle = socket.tcp_keepalive_cnt = 3
        socket.subscribe(b"")
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        )
        self._disconnected_at: float | None = None
        socket.connect(self._address)
        self._descriptor = socket.fileno()
        self._loop.add_reader(self._descriptor, self._wake_if_readable)

    def _has_message(self) -> bool:
        """Asking also re-arms the descriptor, which signals only changes."""
        return bool(cast(int, self._socket.get(zmq.EVENTS)) & _READABLE)

    def _wake_if_readable(self) -> None:
        if self._has_message():
            self._wake()

    def _time_out(self) -> None:
        self._timer = None
        self._wake()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def _stop_watching(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._descriptor = None

    def _is_abandoned(self) -> bool:
        """After a message past MAXMSGSIZE, libzmq disconnects and never tries again."""
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            self._disconnected_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        since = self._disconnected_at
        return since is not None and time.monotonic() - since > _RETRY_GRACE_S


class FeedPublisher:
    """A sensor's end. With `waits` it blocks rather than drop; without, it acts as a camera."""

    def __init__(self, address: str, waits: bool) -> None:
        self.waits = waits
        self.subscriptions = 0  # how many it has waited for
        self._subscribed = False
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = _PUBLISHER_HIGH_WATER_LINES
        self._socket.sndtimeo = _POLL_MS
        self._socket.ipv6 = "[" in address
        self._socket.setsockopt(zmq.XPUB_NODROP, waits)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise _refusal("listen on", address, error) from None
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def await_subscriber(self, stopped: Callable[[], bool]) -> bool:
        """Wait for a subscriber, as lines sent to none are lost. False if stopped first."""
        while self._socket.poll(0 if self._subscribed else _POLL_MS) or not self._subscribed:
            if self._socket.poll(0):
                self._subscribed = self._socket.recv().startswith(b"\x01")
                self.subscriptions += self._subscribed
            elif stopped():
                return False
        return True

    def send(self, parts: Sequence[Any], stopped: Callable[[], bool]) -> bool:
        """Queue a message. False if stopped before it could be queued."""
        while not self.waits or self.await_subscriber(stopped):
            try:
                self._socket.send_multipart(parts, copy=False)
            except zmq.Again:
                if stopped():
                    break
            else:
                return True
        return False

    def send_last(self, parts: Sequence[Any], stopped: Callable[[], bool]) -> None:
        """Queue a run's end, which waits for room even where lines would be dropped."""
        self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self.waits = False
        self.send(parts, stopped)

    def close(self, patient: bool = True) -> None:
        """Close once the queue is sent, waiting up to 2 minutes, or 2 s if not `patient`."""
        self._context.destroy(linger=_LINGER_MS if patient else _SHORT_LINGER_MS)


def _refusal(action: str, address: str, error: zmq.ZMQError) -> InputError:
    if error.errno == zmq.EADDRINUSE:
        return InputError(f"Can't {action} {address}: the port is already in use.")
    return InputError(
        f"Can't {action} {address}: {zmq.strerror(error.errno or 0).lower()} "
        "(an address looks like tcp://127.0.0.1:5555)."
    )
