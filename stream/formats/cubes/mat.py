"""MATLAB files: `data` is (lines, samples, bands), and `map`, if present, is the truth.

Version 7.3 is HDF5. Version 5, which MATLAB's -v6 and -v7 options write, is parsed here: SciPy
reads it too, but one damaged byte in an uncompressed file can crash its process.
"""

import dataclasses
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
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
from swathsift.stream.formats.cubes.smoothness import are_spectra
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.reading import open_file, reading

MAX_ARRAY_BYTES = 2**30
_MAX_VARIABLES = 10_000
_LEAST_TABLE = 400  # pixels, in a table that is told from a picture by its values

_Shapes = Mapping[str, tuple[int, ...]]
_Load = Callable[..., np.ndarray]  # an array by name, in MATLAB's shape: whole, or some slices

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

    def load(name: str, part: tuple[slice, ...] = ()) -> np.ndarray:
        with open_hdf5(path) as file:
            if not part:
                _check_size(path, name, file[name].nbytes, "save it with three axes")
            return file[name][part[::-1]].T

    with open_hdf5(path) as file:
        shapes = {name: item.shape[::-1] for name, item in file.items() if hasattr(item, "shape")}
        if table := _folded_table(path, shapes, load):
            return _with_truth(table, path, shapes, load)
        cube = describe_dataset(path, file[_cube_name(path, shapes, load)], "bsl")
    flight = stored_flight(path.stem, cube.camera, cube.lines, cube.frames, scattered=True)
    return _with_truth(flight, path, shapes, load)


def _read_v5(path: Path) -> Flight:
    variables = list_variables(path)
    shapes = {name: item.shape for name, item in variables.items()}

    def load(name: str, part: tuple[slice, ...] = ()) -> np.ndarray:
        return variables[name].load()[part]

    if not (flight := _folded_table(path, shapes, load)):
        data = variables[_cube_name(path, shapes, load)]
        lines, samples, bands = (*data.shape, 1)[:3]
        plain_camera(path, samples, bands, data.stored)  # refuse a bad shape before loading it
        require_a_line(path, lines)
        flight = flight_from_array(np.atleast_3d(data.load()), path.stem)
    return _with_truth(flight, path, shapes, load)


def _with_truth(flight: Flight, path: Path, shapes: _Shapes, load: _Load) -> Flight:
    shape = flight.length or 0, flight.camera.samples

    def truth() -> np.ndarray:
        check_truth_shape(path, shapes["map"], shape)
        return truth_map(path, load("map"), shape, shape[0])

    return dataclasses.replace(flight, truth=truth if "map" in shapes else None)


def _picture_size(shapes: _Shapes, load: _Load) -> tuple[int, int] | None:
    """`nRow` and `nCol`, in any letter case, if the file has both."""
    names = {name.lower(): name for name, shape in shapes.items() if math.prod(shape) == 1}
    if not {"nrow", "ncol"} <= names.keys():
        return None
    lines, samples = (float(load(names[name]).item()) for name in ("nrow", "ncol"))
    whole = all(size >= 1 and size.is_integer() for size in (lines, samples))
    return (int(lines), int(samples)) if whole else None


def _folded_table(path: Path, shapes: _Shapes, load: _Load) -> Flight | None:
    """A table of bands by pixels, or pixels by bands, as benchmarks of unmixing are published."""
    if "data" in shapes:
        shapes_tried: _Shapes = {"data": shapes["data"]}
    else:
        shapes_tried = {} if any(len(shape) == 3 for shape in shapes.values()) else shapes
    tables = {name: shape for name, shape in shapes_tried.items() if len(shape) == 2}
    if not tables or not (size := _picture_size(shapes, load)):
        return None
    pixels = math.prod(size)
    if not (names := [name for name, shape in tables.items() if pixels in shape]):
        return None
    table = load(max(names, key=lambda name: math.prod(tables[name])))  # others hold abundances
    spectra = table.T if table.shape[1] == pixels else table
    return flight_from_array(spectra.reshape(size[1], size[0], -1).swapaxes(0, 1), path.stem)


def _cube_name(path: Path, shapes: _Shapes, load: _Load) -> str:
    """`data`, or else the only array with three axes. MATLAB drops the third from a single band."""
    shape = shapes.get("data", ())
    if len(shape) == 2 and max(shape) >= _LEAST_TABLE and shape != _picture_size(shapes, load):
        corner = load("data", np.s_[:_LEAST_TABLE, :_LEAST_TABLE])
        if corner.dtype.kind in "uif" and are_spectra(corner.T if shape[0] > shape[1] else corner):
            raise InputError(
                f"{path}: `data` {shape} is a table of bands and pixels, not a picture: save "
                "`nRow` and `nCol` with it, to say how many lines and samples the picture has."
            )
    if len(shape) in (2, 3):
        return "data"
    cubes = [name for name, shape in shapes.items() if len(shape) == 3]
    if len(cubes) != 1:
        held = ", ".join(f"{name!r:.40} {shape}" for name, shape in list(shapes.items())[:8])
        raise InputError(
            f"{path} needs an array `data` shaped (lines, samples, bands), or one of bands by "
            f"pixels with `nRow` and `nCol`; its arrays of real numbers are: {held or 'none'}."
        )
    return cubes[0]


def _check_size(path: Path, name: str, size: int, advice: str) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path}: {name!r:.40} takes {size:,} bytes, past the limit of "
            f"{MAX_ARRAY_BYTES:,} for a format that is loaded whole; {advice}."
        )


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
        _check_size(self.path, self.name, size, "save it with -v7.3")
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
