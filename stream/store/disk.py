"""The disk under a spool."""

import contextlib
import os
import resource
import shutil
import tempfile
from pathlib import Path

from swathsift.stream.store.database import STORE_NAME

PORTION_BYTES = 2**20
_RESERVE_NAME = ".reserve"
_RESERVE_BYTES = 16 * PORTION_BYTES  # more than SQLite's log, which needs room even to delete
_MARGIN_BYTES = 64 * 2**20
_FAT32_FILE_BYTES = 2**32 - 1


class Disk:
    """A limit on the size of a file counts as the end of the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._largest = min([shutil.disk_usage(folder).total, *_file_size_limits(folder)])
        self.margin_bytes = min(_MARGIN_BYTES, self._largest // 4)  # for alerts alone

    def store_bytes(self) -> int:
        return (self._folder / STORE_NAME).stat().st_size

    def free_bytes(self) -> int:
        return max(0, min(shutil.disk_usage(self._folder).free, self._largest - self.store_bytes()))


class Reserve:
    """Space that no other program can take, held for alerts on the day that the disk fills."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _RESERVE_NAME

    def top_up(self, free_bytes: int) -> None:
        size = min(_RESERVE_BYTES, free_bytes // 4)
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


def _file_size_limits(folder: Path) -> list[int]:
    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    limits = [] if limit == resource.RLIM_INFINITY else [limit]
    with contextlib.suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:
        try:
            probe.seek(_FAT32_FILE_BYTES + 1)  # Linux refuses to seek past the largest file
        except OSError:
            limits.append(_FAT32_FILE_BYTES)
    return limits
