"""MATLAB files: `data` is (lines, samples, bands), and `map`, if present, is the truth."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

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
from swathsift.stream.formats.cubes.mat5 import list_variables
from swathsift.stream.formats.flight import Flight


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
