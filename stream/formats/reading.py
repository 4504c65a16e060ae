"""Reads and writes that are whole, and read failures that are an `InputError` naming the file."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swathsift.stream.errors import InputError


@contextlib.contextmanager
def reading(path: Path | str, kind: str) -> Iterator[None]:
    """Report a failure inside as the file's. Libraries raise anything at all on damaged files."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or path} does not exist.") from error
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        cause = " ".join(cause.split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{path} can't be read as {kind}: {cause}.") from error


@contextlib.contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before the message of a check that doesn't know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None


def open_file(path: Path) -> io.BufferedReader:
    """Open a regular file. A pipe or a device could block for ever."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is {'a folder, ' * path.is_dir()}not a regular file.")
    return path.open("rb")


def read_into(file: BinaryIO, target: np.ndarray, offset: int) -> None:
    """Fill a C-ordered array from `offset`. Unlike a mapping, this leaves no pages resident."""
    done = os.preadv(file.fileno(), [target.data], offset)
    while done < target.nbytes:
        rest = target.reshape(-1).view(np.uint8)[done:]
        count = os.preadv(file.fileno(), [rest.data], offset + done)
        if not count:
            raise InputError(f"{file.name} ends at byte {offset + done:,}, before its data does.")
        done += count


def write_all(file: BinaryIO, content: bytes | memoryview) -> None:
    """Write every byte to an unbuffered file, on which one `write` may take only some."""
    rest = memoryview(content).cast("B")
    while rest:
        rest = rest[file.write(rest) :]
