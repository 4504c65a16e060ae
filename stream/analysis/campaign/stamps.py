"""Short values that change when the program does, or a file that a replay reads."""

import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from swathsift import kernels, stream
from swathsift.stream.formats.envi.files import files_read_with
from swathsift.stream.version import VERSION

_MAX_HASHED_BYTES = 16 * 2**20


class Stamp(NamedTuple):
    name: str
    size_bytes: int
    modified_ns: int


def digest(value: object) -> str:
    """A SHA-256 of anything that JSON can hold, and of paths."""
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def stamps_of(paths: Iterable[Path]) -> list[Stamp]:
    """For a flight's own files, which are too large to read for this."""
    files = sorted({path for path in paths if path.is_file()})
    return [Stamp(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns) for file in files]


def option_stamp(path: Path) -> str:
    """For a file that an option names, with those that are read with it. It may be absent."""
    try:
        files = sorted({file for file in files_read_with(path) if file.is_file()})
        return digest([(file.name, _content(file)) for file in files])
    except OSError:
        return "unreadable"


def program_on_disk() -> str:
    """The version, and a digest of the source, which changes under an editable install."""
    sources = [
        (file.relative_to(root), _content(file))
        for root in (Path(package.__path__[0]) for package in (kernels, stream))
        for file in sorted(root.rglob("[!.]*.py"))
    ]
    return f"{VERSION} (source {digest(sources)[:12]})"


def _content(file: Path) -> object:
    stat = file.stat()
    if stat.st_size > _MAX_HASHED_BYTES:
        return stat.st_size, stat.st_mtime_ns
    return _sha256(file, (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))


@functools.lru_cache(maxsize=4096)
def _sha256(file: Path, _state: tuple[int, ...]) -> str:
    """Thousands of flights may name one file, so it is read again only once its state changes."""
    return hashlib.sha256(file.read_bytes()).hexdigest()


PROGRAM = program_on_disk()  # as this process loaded it
