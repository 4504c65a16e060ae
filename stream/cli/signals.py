"""Ctrl-C and SIGTERM as requests to stop, and what a closed terminal does to a command."""

import asyncio
import atexit
import contextlib
import os
import select
import signal
import threading
from collections.abc import Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Ctrl-C, SIGTERM and SIGHUP set the event, so that work can stop between lines.

    A SIGHUP that is being ignored, as under nohup, stays ignored.
    """
    stop = threading.Event()

    def ask_to_stop(*_: object) -> None:
        _discard_dead_output()
        stop.set()

    numbers = [*STOP_SIGNALS]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, ask_to_stop) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def loop_stop_signals() -> asyncio.Event:
    """For a service: Ctrl-C and SIGTERM set the event while the loop runs, and SIGHUP never."""
    outlive_terminal()
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def outlive_terminal() -> None:
    """From now on, a closed terminal or pipe neither ends this process nor spoils its exit code.

    Logging already survives a failed write, but Python's last flush would exit with 120.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    atexit.register(_discard_dead_output)


def _discard_dead_output() -> None:
    """Point stdout and stderr at the null device, where their terminal or reader is gone."""
    outputs = select.poll()
    for descriptor in (1, 2):
        outputs.register(descriptor, 0)  # hang-ups and errors are reported unasked
    for descriptor, events in outputs.poll(0):
        if events & (select.POLLHUP | select.POLLERR):
            null = os.open(os.devnull, os.O_WRONLY)
            os.dup2(null, descriptor)
            os.close(null)
