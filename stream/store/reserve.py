"""Disk space that no other program can take, held for alerts on the day that the disk fills."""

import contextlib
import os
from pathlib import Path

PORTION_BYTES = 2**20
_NAME = ".reserve"
_BYTES = 16 * PORTION_BYTES  # more than SQLite's log, which needs room even to delete


class Reserve:
    def __init__(self, folder: Path) -> None:
        self._path = folder / _NAME

    def top_up(self, free_bytes: int) -> None:
        size = min(_BYTES, free_bytes // 4)
        with contextlib.suppress(OSError), self._path.open("ab") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                file.write(bytes(max(0, size - file.tell())))

    def give_up_some(self) -> bool:
        """A portion at a time, as whatever filled the disk may take it. False if none is left."""
        try:
            size = self._path.stat().st_size
            os.truncate(self._path, max(0, size - PORTION_BYTES))
        except OSError:
            return False
        return size > 0

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
