"""Strips of the whole swath, compressed without loss."""

import zlib
from dataclasses import dataclass

import numpy as np

from swathsift.stream.records import Strip
from swathsift.stream.wire.packing import MalformedError, inflate, pack_record, unpack_record

MAX_CELLS = 16_384


@dataclass(frozen=True, slots=True)
class _Packed:
    run: int
    line_min: int
    line_max: int
    rows: int
    columns: int
    planes: bytes  # green, red less green, blue less green, each as steps along a row; then scores


def encode_strip(strip: Strip, run: int) -> bytes:
    red, green, blue = np.moveaxis(strip.picture, 2, 0)
    colours = np.diff([green, red - green, blue - green], prepend=np.uint8(0))
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = [
        deflater.compress(plane.tobytes()) + deflater.flush(zlib.Z_BLOCK)  # a code for each plane
        for plane in (*colours, strip.scores)
    ]
    rows, columns = strip.scores.shape
    deflated = b"".join(planes) + deflater.flush()
    return pack_record(
        _Packed(run, int(strip.line_min), int(strip.line_max), rows, columns, deflated)
    )


def decode_strip(data: bytes, run: str) -> Strip:
    packed = unpack_record(_Packed, data)
    cells = packed.rows * packed.columns
    if not (packed.rows > 0 < cells <= MAX_CELLS and 0 <= packed.line_min <= packed.line_max):
        raise MalformedError("a strip's shape is empty or past the limit")
    if len(inflated := inflate(packed.planes, 4 * cells)) != 4 * cells:
        raise MalformedError("a strip holds fewer values than its shape")
    planes = np.frombuffer(inflated, np.uint8).reshape(4, packed.rows, packed.columns)
    green, red, blue = planes[:3].cumsum(axis=2, dtype=np.uint8)
    picture = np.stack([red + green, green, blue + green], axis=2)
    return Strip(run, packed.line_min, packed.line_max, picture, planes[3])
