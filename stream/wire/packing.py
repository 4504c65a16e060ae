"""Dataclasses as msgpack arrays, read back with every field checked.

A reader ignores fields past those it knows and fills absent ones from their defaults, so a record
can grow at its end without a new protocol version.
"""

import dataclasses
import functools
import math
import operator
import struct
import zlib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import msgpack
import numpy as np

Record = TypeVar("Record")

FLOAT32_MAX = float(np.finfo(np.float32).max)
_MAX_NAME = 1024
_FLOAT32 = struct.Struct("f")
_fields_of: Callable[[Any], tuple[Any, ...]] = functools.cache(dataclasses.fields)


class MalformedError(ValueError):
    """Bytes from the link, or from a damaged store, that are not what they claim to be."""


def pack_record(record: Any) -> bytes:
    """A dataclass as a msgpack array, less the optional fields at its end that are None."""
    read, needed = _layout(record.__class__)
    values = read(record)
    count, narrow = len(values), True
    while count > needed and values[count - 1] is None:
        count -= 1
    for value in values:
        if isinstance(value, float):
            narrow = narrow and _is_float32(value)
    return msgpack.packb(values[:count], use_single_float=narrow)


def unpack_record(kind: type[Record], data: bytes) -> Record:
    """Read a record of class `kind`, checking each field's type. Raises MalformedError."""
    try:
        values = msgpack.unpackb(data, max_array_len=64, max_map_len=64, max_ext_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise MalformedError(f"{kind.__name__} is not msgpack") from error
    if not isinstance(values, list):
        raise MalformedError(f"{kind.__name__} is not an array")
    fields = _fields_of(kind)
    for field, value in zip(fields, values, strict=False):
        if not (isinstance(value, field.type) and _is_storable(value)):
            raise MalformedError(f"{kind.__name__} has a bad {field.name}")
    try:
        return kind(*values[: len(fields)])
    except TypeError:
        raise MalformedError(f"{kind.__name__} is too short") from None


def deflate_planes(planes: Iterable[np.ndarray]) -> bytes:
    """One zlib stream. Each plane ends a block, so that it gets a Huffman code of its own."""
    stream = zlib.compressobj(strategy=zlib.Z_RLE)
    blocks = [stream.compress(each.ravel().data) + stream.flush(zlib.Z_BLOCK) for each in planes]
    return b"".join(blocks) + stream.flush()


def inflate(data: bytes, limit: int) -> bytes:
    """Expand a whole zlib stream, giving up as soon as it passes `limit` bytes."""
    stream = zlib.decompressobj()
    try:
        expanded = stream.decompress(data, limit + 1)
    except zlib.error as error:
        raise MalformedError("compressed data is damaged") from error
    if len(expanded) > limit:
        raise MalformedError(f"compressed data expands past {limit:,} bytes")
    if not stream.eof:
        raise MalformedError("compressed data is cut short")
    return expanded


def finite(score: float) -> float:
    """The nearest value that a float32, SQLite and JSON can all hold. NaN becomes 0."""
    if math.isnan(score) or score == 0:  # SQLite would lose the sign of -0.0
        return 0.0
    return max(-FLOAT32_MAX, min(float(score), FLOAT32_MAX))


def to_float32(value: float) -> float:
    """Round a value that a float32 can hold. NumPy's scalars take several times as long."""
    return _FLOAT32.unpack(_FLOAT32.pack(value))[0]


def storable(name: str) -> str:
    """A name cut to length and made valid Unicode, which a file's name need not be."""
    return name[:_MAX_NAME].encode(errors="replace").decode()


def printable(text: str) -> str:
    """Text with `?` for control characters, which could steer a terminal or add lines."""
    return "".join(each if each.isprintable() else "?" for each in text)


@functools.cache
def _layout(kind: Any) -> tuple[Callable[[Any], tuple[Any, ...]], int]:
    """What reads a record's fields, and how many come before those that default to None."""
    fields = dataclasses.fields(kind)
    needed = max(place + 1 for place, field in enumerate(fields) if field.default is not None)
    read = operator.attrgetter(*(field.name for field in fields))
    return read if len(fields) > 1 else lambda record: (read(record),), needed


def _is_float32(value: float) -> bool:
    return abs(value) <= FLOAT32_MAX and to_float32(value) == value


def _is_storable(value: object) -> bool:
    """SQLite's integers are signed, and JSON has no NaN."""
    if isinstance(value, int):
        return -(2**63) <= value < 2**63
    return not isinstance(value, float) or math.isfinite(value)
