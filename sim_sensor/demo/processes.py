"""swathsift commands as child processes, each with a log file."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

from swathsift.stream.errors import InputError

_POLL_S = 0.1
_EXIT_PATIENCE_S = 30
# A child's input ends when its parent dies, however that happens. It must then let go of its store.
_CHILD = """
import os, threading
from swathsift.stream.cli.main import main
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
main()
"""


class Processes:
    """On leaving the context, whatever still runs is stopped, the last started first."""

    def __init__(self, logs: Mapping[str, Path]) -> None:
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, command: str, *arguments: object) -> None:
        """Start `swathsift COMMAND ARGUMENTS`. Each command can run once."""
        with self._logs[command].open("wb") as log:
            self._running[command] = subprocess.Popen(
                [sys.executable, "-c", _CHILD, command, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )

    def log(self, command: str) -> str:
        """All that the command has printed so far."""
        return self._logs[command].read_text(errors="replace")

    def wait_for_log(self, command: str, words: str) -> None:
        """Wait until the command has printed these words."""
        self.wait_until(lambda: words in self.log(command))

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Poll the condition. Raises `InputError`, with its last line, if a command fails."""
        while not condition():
            for command, process in self._running.items():
                if process.poll():
                    last_line = self.log(command).splitlines()[-1:]
                    cause = "".join(last_line).removeprefix("swathsift: ")
                    raise InputError(f"`{command}` failed: {cause or 'it was killed'}")
            time.sleep(_POLL_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._running.values()):
            with process:
                process.terminate()
                try:
                    process.wait(_EXIT_PATIENCE_S)
                except subprocess.TimeoutExpired:
                    process.kill()


def free_addresses(count: int) -> list[str]:
    """Different ZeroMQ addresses on loopback that nothing listens on now."""
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [f"tcp://127.0.0.1:{server.getsockname()[1]}" for server in servers]
