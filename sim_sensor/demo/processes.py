"""swathsift commands as child processes, each with a log file."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from swathsift.stream.errors import InputError

_POLL_S = 0.1
_EXIT_PATIENCE_S = 30


class Processes:
    """On leaving the context, whatever still runs is stopped, the last started first."""

    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, command: str, *arguments: object) -> None:
        with self._log(command).open("wb") as log:
            self._running[command] = subprocess.Popen(
                [sys.executable, "-m", "swathsift.stream.cli", command, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def said(self, command: str) -> str:
        return self._log(command).read_text(errors="replace")

    def has_said(self, command: str, words: str) -> bool:
        return words in self.said(command)

    def wait_until(self, condition: Callable[[], object]) -> None:
        while not condition():
            for command, process in self._running.items():
                if process.poll():
                    last_words = self.said(command).splitlines()[-1:]
                    cause = "".join(last_words).removeprefix("swathsift: ")
                    raise InputError(f"`{command}` failed: {cause or 'it was killed'}")
            time.sleep(_POLL_S)

    def stop(self, command: str) -> None:
        process = self._running.pop(command)
        process.terminate()
        try:
            process.wait(_EXIT_PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for command in reversed(list(self._running)):
            self.stop(command)

    def _log(self, command: str) -> Path:
        return self._logs / f"{command}.log"


def free_addresses(count: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [f"tcp://127.0.0.1:{server.getsockname()[1]}" for server in servers]
