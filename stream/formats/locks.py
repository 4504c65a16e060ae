"""One command at a time in a folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from swathsift.stream.errors import InputError


@contextlib.contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and refuse if another command holds it.

    The lock is on the folder itself, so it leaves no file, and it ends when the process dies.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed.")
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another swathsift is writing to {folder}.") from None
        yield
    finally:
        os.close(descriptor)
