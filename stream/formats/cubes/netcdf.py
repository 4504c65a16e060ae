"""openhsi's NetCDF 4 files: `datacube` over `wavelength`, `x` (across track) and `y` (along)."""

import dataclasses
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import (
    as_value_of,
    in_nanometres,
    stored_flight,
    with_scaling,
)
from swathsift.stream.formats.cubes.hdf5 import describe_dataset, is_hdf5, open_hdf5
from swathsift.stream.formats.flight import Flight

_AXES = {"y": "l", "wavelength": "b", "x": "s"}
_NANOSECONDS = {
    "nanoseconds": 1,
    "microseconds": 10**3,
    "milliseconds": 10**6,
    "seconds": 10**9,
    "minutes": 60 * 10**9,
    "hours": 3600 * 10**9,
    "days": 86_400 * 10**9,
}
_TIME_UNITS = re.compile(r"(\w+) since (\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?) ?(?:Z|UTC|\+00:?00)?")
# openhsi's clock buffer starts as 0, 1, 2... ns after 1970, and unfilled lines keep those.
_REAL_TIMES_NS = range(365 * 86_400 * 10**9, 2**63)
_TIMES_AT_ONCE = 4096


def read_netcdf(path: Path) -> Flight:
    """Open a flight, with its wavelengths, line times, scale factors and fill value."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not NetCDF 4; convert an older NetCDF with `nccopy -k nc4`.")
    with open_hdf5(path) as file:
        if "datacube" not in file:
            raise InputError(f"{path} has no variable `datacube`, as openhsi's files do.")
        dataset = file["datacube"]
        cube = describe_dataset(path, dataset, _axes(path, file, dataset))
        camera = dataclasses.replace(
            cube.camera,
            wavelengths_nm=_wavelengths(file.get("wavelength"), cube.camera.bands),
            no_data=_fill_value(dataset),
        )
        camera, notes = with_scaling(
            path,
            camera,
            ("scale_factor", "add_offset"),
            lambda name, idle: np.ravel(dataset.attrs.get(name, idle)).astype(float).tolist(),
        )
    return stored_flight(
        path.stem,
        camera,
        cube.lines,
        cube.frames,
        lambda: _times_ns(path, cube.lines),
        scattered=True,
        notes=notes,
    )


def _axes(path: Path, file: Any, dataset: Any) -> str:
    """Each dimension lists where it is used. The dataset's own list of its dimensions lies in a
    heap without a checksum, and HDF5 can loop for ever on a damaged one."""
    found = {
        int(axis): name
        for name in _AXES
        if name in file
        for user, axis in file[name].attrs.get("REFERENCE_LIST", ())
        if file[user] == dataset
    }
    names = [found.get(axis) or dataset.dims[axis].label for axis in range(dataset.ndim)]
    if sorted(names) != sorted(_AXES):
        raise InputError(f"{path}: `datacube` must lie over the dimensions wavelength, x and y.")
    return "".join(_AXES[name] for name in names)


def _wavelengths(variable: Any, bands: int) -> tuple[float, ...] | None:
    if variable is None or variable.shape != (bands,):
        return None
    return in_nanometres(variable[:].astype(float).tolist(), _units(variable))


def _fill_value(dataset: Any) -> float | None:
    value = float(np.ravel(dataset.attrs.get("_FillValue", math.nan))[0])
    return as_value_of(value, dataset.dtype)


def _times_ns(path: Path, lines: int) -> Iterator[int | None]:
    with open_hdf5(path) as file:
        variable = file.get("time")
        if variable is None or variable.shape != (lines,):
            return
        units = _TIME_UNITS.fullmatch(_units(variable))
        if not units or units[1] not in _NANOSECONDS:
            return
        step, origin = _NANOSECONDS[units[1]], int(np.datetime64(units[2], "ns").astype(np.int64))
        for first in range(0, lines, _TIMES_AT_ONCE):
            for count in variable[first : first + _TIMES_AT_ONCE].tolist():
                time_ns = origin + round(count * step) if math.isfinite(count * step) else 0
                yield time_ns if time_ns in _REAL_TIMES_NS else None


def _units(variable: Any) -> str:
    units = variable.attrs.get("units", "")
    return units.decode(errors="replace") if isinstance(units, bytes) else str(units)
