"""MATLAB files: `data` is (lines, samples, bands), and `map`, if present, is the truth."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cube import (
    check_truth_shape,
    copied_lines,
    numbered,
    plain_camera,
    require_a_line,
    to_lines_first,
    truth_map,
)
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.hdf5 import describe_dataset, is_hdf5, open_hdf5
from swathsift.stream.formats.reading import reading

MAX_V5_BYTES = 2**30
_KIND = "a MATLAB file"
_CLASS_BYTES = {"double": 8, "single": 4, "logical": 1} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_mat(path: Path) -> Flight:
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

    events = numbered(path.stem, cube.camera, cube.frames)
    has_truth = "map" in shapes
    return Flight(path.stem, cube.camera, cube.lines, events, truth=truth if has_truth else None)


def _read_v5(path: Path) -> Flight:
    import scipy.io

    with reading(path, _KIND):
        listed = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(path)}
    numeric = {name: shape for name, (shape, kind) in listed.items() if kind in _CLASS_BYTES}

    def load(name: str) -> np.ndarray:
        size = math.prod(numeric[name]) * _CLASS_BYTES[listed[name][1]]
        if size > MAX_V5_BYTES:
            raise InputError(
                f"{path}: `{name}` takes {size:,} bytes, past the limit of {MAX_V5_BYTES:,} for "
                "a format that must be loaded whole; save it with -v7.3."
            )
        with reading(path, _KIND):
            return scipy.io.loadmat(path, variable_names=[name])[name]

    cube = np.atleast_3d(load(_cube_name(path, numeric)))
    lines, samples, bands = cube.shape
    camera = plain_camera(path, samples, bands, cube.dtype)
    require_a_line(path, lines)
    events = numbered(path.stem, camera, lambda: copied_lines(to_lines_first(cube, "lsb"), camera))

    def truth() -> np.ndarray:
        return truth_map(path, load("map"), (lines, samples), lines)

    return Flight(path.stem, camera, lines, events, truth=truth if "map" in numeric else None)


def _cube_name(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """`data`, or else the only array with three axes. MATLAB drops the third from a single band."""
    if len(shapes.get("data", ())) in (2, 3):
        return "data"
    cubes = [name for name, shape in shapes.items() if len(shape) == 3]
    if len(cubes) != 1:
        held = ", ".join(f"{name!r:.40} {shape}" for name, shape in list(shapes.items())[:8])
        raise InputError(
            f"{path} needs an array `data` shaped (lines, samples, bands); "
            f"its arrays of numbers are: {held or 'none'}."
        )
    return cubes[0]
