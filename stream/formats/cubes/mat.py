"""MATLAB files: `data` is (lines, samples, bands), and `map`, if present, is the truth.

Version 7.3 is HDF5. Version 5, which MATLAB's -v6 and -v7 options write, is parsed here: SciPy
reads it too, but one damaged byte in an uncompressed file can crash its process.
"""

import dataclasses
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import (
    check_truth_shape,
    flight_from_array,
    plain_camera,
    require_a_line,
    stored_flight,
    truth_map,
)
from swathsift.stream.formats.cubes.hdf5 import describe_dataset, is_hdf5, open_hdf5
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.reading import open_file, reading

MAX_ARRAY_BYTES = 2**30
_MAX_VARIABLES = 10_000

_KIND = "a MATLAB file"
_FILE_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # by the header's version and mark
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_TAG_BYTES = 8
_DESCRIPTION_BYTES = 4096  # ample for an array's flags, shape and name, packed or not
_PIECE_BYTES = 2**16  # unpacks to 64 MiB at the very most


def read_mat(path: Path) -> Flight:
    """Open a flight of either version. Version 5 is loaded whole, and 7.3 streams."""
    return _read_v73(path) if is_hdf5(path) else _read_v5(path)


def _read_v73(path: Path) -> Flight:
    """MATLAB's arrays are in Fortran order, so HDF5 sees their axes reversed."""
    with open_hdf5(path) as file:
        shapes = {name: item.shape[::-1] for name, item in file.items() if hasattr(item, "shape")}
        cube = describe_dataset(path, file[_cube_name(path, shapes)], "bsl")
    shape = (cube.lines, cube.camera.samples)

    def truth() -> np.ndarray:
        check_truth_shape(path, shapes["map"], shape)
        with open_hdf5(path) as file:
            return truth_map(path, file["map"][()].T, shape, cube.lines)

    known = truth if "map" in shapes else None
    return stored_flight(path.stem, cube.camera, cube.lines, cube.frames, truth=known)


def _read_v5(path: Path) -> Flight:
    variables = list_variables(path)
    data = variables[_cube_name(path, {name: item.shape for name, item in variables.items()})]
    lines, samples, bands = (*data.shape, 1)[:3]
    plain_camera(path, samples, bands, data.stored)  # refuse a bad shape before loading it
    require_a_line(path, lines)
    flight = flight_from_array(np.atleast_3d(data.load()), path.stem)

    def truth() -> np.ndarray:
        return truth_map(path, variables["map"].load(), (lines, samples), lines)

    return dataclasses.replace(flight, truth=truth if "map" in variables else None)


def _cube_name(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """`data`, or else the only array with three axes. MATLAB drops the third from a single band."""
    if len(shapes.get("data", ())) in (2, 3):
        return "data"
    cubes = [name for name, shape in shapes.items() if len(shape) == 3]
    if len(cubes) != 1:
        held = ", ".join(f"{name!r:.40} {shape}" for name, shape in list(shapes.items())[:8])
        raise InputError(
            f"{path} needs an array `data` shaped (lines, samples, bands); "
            f"its arrays of real numbers are: {held or 'none'}."
        )
    return cubes[0]


@dataclass(frozen=True)
class Variable:
    """An array in a version 5 file, located but not yet read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    stored: np.dtype  # MATLAB may store doubles as the smallest type that holds them
    extent: range  # of its element in the file, without the tag if it is compressed
    compressed: bool
    values_at: int  # within the unpacked element

    def load(self) -> np.ndarray:
        """The values, in MATLAB's shape and the stored type."""
        size = math.prod(self.shape) * self.stored.itemsize
        if size > MAX_ARRAY_BYTES:
            raise InputError(
                f"{self.path}: {self.name!r:.40} takes {size:,} bytes, past the limit of "
                f"{MAX_ARRAY_BYTES:,} for a format that is loaded whole; save it with -v7.3."
            )
        element = bytearray()
        with reading(self.path, _KIND), open_file(self.path) as file:
            for piece in _unpacked(file, self.extent, self.compressed):
                element += piece
                if len(element) > self.values_at + size + _TAG_BYTES:
                    raise ValueError("an array is longer than its shape")
            values = np.frombuffer(element, self.stored, math.prod(self.shape), self.values_at)
        return values.reshape(self.shape, order="F")


def list_variables(path: Path) -> dict[str, Variable]:
    """A version 5 file's arrays of real numbers, by name, without reading their values."""
    variables = {}
    with reading(path, _KIND), open_file(path) as file:
        order = _BYTE_ORDERS.get(file.read(_FILE_HEADER_BYTES)[-4:])
        if order is None:
            raise ValueError("it is neither version 5 nor version 7.3")
        for extent, compressed in _elements(file, order, path.stat().st_size):
            file.seek(extent.start)
            start = file.read(min(len(extent), _DESCRIPTION_BYTES))
            if compressed:
                start = zlib.decompressobj().decompress(start, _DESCRIPTION_BYTES)
            if described := _describe(start, order):
                name, shape, stored, values_at = described
                variables[name] = Variable(path, name, shape, stored, extent, compressed, values_at)
    return variables


def _elements(file: BinaryIO, order: str, file_size: int) -> Iterator[tuple[range, bool]]:
    position = _FILE_HEADER_BYTES
    for _ in range(_MAX_VARIABLES):
        if position + _TAG_BYTES > file_size:
            return
        file.seek(position)
        kind, size = struct.unpack(order + "II", file.read(_TAG_BYTES))
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"it is damaged at byte {position:,}")
        stop = position + _TAG_BYTES + size
        yield range(position + _TAG_BYTES * (kind == _COMPRESSED), stop), kind == _COMPRESSED
        position = stop
    raise ValueError(f"it holds more than the limit of {_MAX_VARIABLES:,} variables")


def _describe(start: bytes, order: str) -> tuple[str, tuple[int, ...], np.dtype, int] | None:
    """A matrix element's name, shape, type and where its values begin; None unless real numbers."""
    fields = _fields(start, order)
    (flags,) = struct.unpack_from(order + "I", start, next(fields)[1].start)
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX_FLAG:
        return None
    (_, sizes), (_, name), (kind, values) = next(fields), next(fields), next(fields)
    shape = tuple(np.frombuffer(start[sizes], order + "u4").tolist())
    stored = np.dtype(order + _TYPES.get(kind, "V1"))
    if kind not in _TYPES or math.prod(shape) * stored.itemsize != values.stop - values.start:
        raise ValueError("an array's type, shape and size disagree")
    return start[name].decode("latin-1"), shape, stored, values.start


def _fields(element: bytes, order: str) -> Iterator[tuple[int, slice]]:
    """The type and place of each part of a matrix element."""
    position = _TAG_BYTES
    while position + _TAG_BYTES <= len(element):
        kind, size = struct.unpack_from(order + "II", element, position)
        if kind >> 16:  # up to four bytes fit within the tag itself
            yield kind & 0xFFFF, slice(position + 4, position + 4 + (kind >> 16))
            position += _TAG_BYTES
        else:
            yield kind, slice(position + _TAG_BYTES, position + _TAG_BYTES + size)
            position += _TAG_BYTES + size + -size % 8
    raise ValueError("it is cut off or damaged")


def _unpacked(file: BinaryIO, extent: range, compressed: bool) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    file.seek(extent.start)
    for position in extent[::_PIECE_BYTES]:
        wanted = min(_PIECE_BYTES, extent.stop - position)
        piece = file.read(wanted)
        if len(piece) < wanted:
            raise ValueError("it is cut off, and this format has no whole line until its end")
        yield inflater.decompress(piece) if compressed else piece
    if compressed and not inflater.eof:
        raise ValueError("its compressed data is damaged")
