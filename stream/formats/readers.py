"""One call opens any flight."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import mean_line, require_a_line
from swathsift.stream.formats.cubes.mat import read_mat
from swathsift.stream.formats.cubes.netcdf import read_netcdf
from swathsift.stream.formats.cubes.npy import read_npy
from swathsift.stream.formats.cubes.tiff import read_tiff
from swathsift.stream.formats.envi.files import header_for
from swathsift.stream.formats.envi.follow import QUIET_SECONDS, follow_envi
from swathsift.stream.formats.envi.reader import read_envi
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.reading import reading

# By suffix. ENVI also takes folders, and data files of any other name that have a header.
READERS: dict[str, Callable[[Path], Flight]] = {
    ".hdr": read_envi,
    ".mat": read_mat,
    ".nc": read_netcdf,
    ".npy": read_npy,
    ".tif": read_tiff,
    ".tiff": read_tiff,
}


def read_flight(
    path: str | Path, *, follow: bool = False, quiet_seconds: float = QUIET_SECONDS
) -> Flight:
    """Open a flight, or raise `InputError`. Its lines are read as they are asked for.

    With `follow`, it is an ENVI flight that is still being written: this call waits for its
    header, and its lines end once nothing has been added for `quiet_seconds`.
    """
    path = Path(path)
    with reading(path, "a flight"):
        reader = read_envi if path.is_dir() else READERS.get(path.suffix.lower())
        if follow:
            if reader not in (None, read_envi):
                raise InputError(f"{path} can't be followed: only ENVI BIL and BIP files can.")
            return follow_envi(path, quiet_seconds)
        path.stat()
        if not path.is_dir() and not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        if reader is None and header_for(path) is None:
            raise InputError(
                f"{path} is not a flight: it has no ENVI header ({path.stem}.hdr) beside it, "
                f"and its name ends in none of {', '.join(READERS)}."
            )
        return (reader or read_envi)(path)


def open_flight(path: str | Path) -> Iterator[np.ndarray]:
    """Iterate over a flight's lines as stored, each (samples, bands), in flat memory.

    A file that can't be opened raises `InputError`, a `ValueError`, at this call.
    """
    return (line.values.T for line in read_flight(path).lines())


def read_reference(path: str | Path) -> np.ndarray:
    """The mean line of any flight, as float32 (bands, samples): a dark or a white frame."""
    flight = read_flight(path)
    require_a_line(Path(path), flight.length or 0)
    return mean_line((line.values for line in flight.lines()), flight.camera)
