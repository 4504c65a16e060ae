"""One command at a time in a folder."""

import contextlib
import fcntl
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from swathsift.stream.errors import InputError

_reentrant: set[tuple[int, Path]] = set()  # a thread, and a folder that it may lock again


@contextlib.contextmanager
def folder_lock(folder: Path, *, reentrant: bool = False) -> Iterator[None]:
    """Make the folder if need be, and refuse if another command holds it.

    The lock is on the folder itself, so it leaves no file, and it ends when the process dies.
    Within a `reentrant` one, the same thread may take it again.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed.")
    folder.mkdir(parents=True, exist_ok=True)
    holder = (threading.get_ident(), folder.resolve())
    with contextlib.ExitStack() as stack:
        if holder not in _reentrant:
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another swathsift is writing to {folder}.") from None
            if reentrant:
                _reentrant.add(holder)
                stack.callback(_reentrant.remove, holder)
        yield


def is_open_elsewhere(database: Path) -> bool:
    """Whether another process has an SQLite file open: in WAL mode even a reader holds a lock.

    Call it with no connection of your own, whose lock this would lift.
    """
    with database.open("r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return True
    return False
