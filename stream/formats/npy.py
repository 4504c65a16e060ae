"""NumPy's .npy files, shaped (lines, samples, bands)."""

from pathlib import Path

from numpy.lib import format as npy_format

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cube import numbered, plain_camera
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.raw_cube import RawCube
from swathsift.stream.formats.reading import open_file, reading


def read_npy(path: Path) -> Flight:
    with reading(path, "a .npy array"), open_file(path) as file:
        # Version 3 differs from 2 only for the field names of record types, which are refused.
        first_version = npy_format.read_magic(file) == (1, 0)
        parse = (
            npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        )
        shape, fortran_order, dtype = parse(file)
        offset = file.tell()
    if len(shape) != 3:
        raise InputError(f"{path} must be shaped (lines, samples, bands), not {shape}.")
    lines, samples, bands = shape
    camera = plain_camera(path, samples, bands, dtype)
    cube = RawCube(path, camera, dtype, "bsl" if fortran_order else "lsb", lines, offset)
    length, notes = cube.survey()
    events = numbered(path.stem, camera, lambda: cube.frames(0, length))
    return Flight(path.stem, camera, length, events, notes=notes)
