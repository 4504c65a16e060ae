"""Chips, compressed without loss.

Neighbouring bands and samples are alike, so differences along both are small. Zigzag coding makes
them small unsigned numbers, whose high bytes, gathered together, are runs of zeros.
"""

import math
import re
import zlib
from dataclasses import dataclass

import numpy as np

from swathsift.stream.records import Chip
from swathsift.stream.wire.items import MAX_CHIP_BYTES
from swathsift.stream.wire.packing import MalformedError, inflate, pack_record, unpack_record

_DTYPE = re.compile(r"[ui][1248]|f[248]")


@dataclass(frozen=True, slots=True)
class _Packed:
    dtype: str
    coded_as: str  # narrower than `dtype` where that holds every value exactly
    lines: int
    bands: int
    samples: int
    first_line: int
    first_sample: int
    scale: int
    planes: bytes


def encode_chip(chip: Chip) -> bytes:
    coded = _narrowed(chip.values)
    width = coded.itemsize
    steps = coded.astype(coded.dtype.newbyteorder("<"), order="C").view(f"<u{width}")
    steps[:, 1:] -= steps[:, :-1]  # unsigned, so it wraps, and wraps back on the way out
    steps[:, :, 1:] -= steps[:, :, :-1]
    signed = steps.view(f"<i{width}")
    zigzag = ((signed << 1) ^ (signed >> (8 * width - 1))).astype(f"<i{width}", copy=False)
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = [
        deflater.compress(plane.tobytes()) + deflater.flush(zlib.Z_BLOCK)  # a code for each plane
        for plane in zigzag.view(np.uint8).reshape(-1, width).T
    ]
    lines, bands, samples = coded.shape
    return pack_record(
        _Packed(
            chip.values.dtype.str[1:],
            coded.dtype.str[1:],
            lines,
            bands,
            samples,
            int(chip.first_line),
            int(chip.first_sample),
            int(chip.scale),
            b"".join(planes) + deflater.flush(),
        )
    )


def decode_chip(data: bytes) -> Chip:
    packed = _unpack(data)
    shape = (packed.lines, packed.bands, packed.samples)
    width = np.dtype(packed.coded_as).itemsize
    size = math.prod(shape) * width
    planes = inflate(packed.planes, size)
    if len(planes) != size:
        raise MalformedError("a chip holds fewer values than its shape")
    zigzag = np.frombuffer(planes, np.uint8).reshape(width, -1).T.copy().view(f"<u{width}")
    steps = ((zigzag >> 1) ^ -(zigzag & 1)).reshape(shape)
    coded = steps.cumsum(axis=2, dtype=steps.dtype).cumsum(axis=1, dtype=steps.dtype)
    values = coded.view(packed.coded_as).astype(packed.dtype, copy=False)
    return Chip(values, packed.first_line, packed.first_sample, packed.scale)


def check_chip(data: bytes) -> None:
    """Refuse a chip whose header is wrong, without the cost of expanding it."""
    _unpack(data)


def _unpack(data: bytes) -> _Packed:
    packed = unpack_record(_Packed, data)
    if not (_DTYPE.fullmatch(packed.dtype) and _DTYPE.fullmatch(packed.coded_as)):
        raise MalformedError("a chip has an unknown type")
    shape = (packed.lines, packed.bands, packed.samples)
    width = max(np.dtype(packed.dtype).itemsize, np.dtype(packed.coded_as).itemsize)
    if min(*shape, packed.scale) < 1 or math.prod(shape) * width > MAX_CHIP_BYTES:
        raise MalformedError("a chip's shape is empty or past the limit")
    return packed


def _narrowed(values: np.ndarray) -> np.ndarray:
    """Counts are often saved as floats, whose bit patterns make poor differences."""
    if values.dtype.kind == "f" and values.itemsize > 2:
        for dtype in ("i2", "u2", "i4", "f4"):
            with np.errstate(invalid="ignore", over="ignore"):
                narrow = values.astype(dtype)
                if narrow.astype(values.dtype).tobytes() == values.tobytes():
                    return narrow
    return values
