"""Which files make up an ENVI flight, given its header, its data file or its folder."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from swathsift.stream.errors import InputError

_INTERLEAVE_SUFFIXES = (".bil", ".bip", ".bsq")
_DATA_SUFFIXES = (
    "",
    *_INTERLEAVE_SUFFIXES,
    ".img",
    ".dat",
    ".raw",
    ".hyspex",
    ".bin",
    ".cube",
    ".sli",
)
_REFERENCE = re.compile(r"(dark|white)(ref_|reference)|whitedarkref_", re.I)
_SHARED_BY_A_FOLDER = ("darkreference", "whitereference", "frameindex")  # as Headwall names them
_PIECE = re.compile(r"raw_(\d+)", re.I)


def is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hdr"


def is_reference(header_path: Path) -> bool:
    return bool(_REFERENCE.match(header_path.name))


def flight_name(header_path: Path) -> str:
    """`scan.hdr` and `scan.bil.hdr` are both `scan`."""
    name = Path(header_path.stem)
    return name.stem if name.suffix.lower() in _DATA_SUFFIXES else name.name


def first_present(folder: Path, names: Iterable[str]) -> Path | None:
    """The first of these files that exists. Windows recorders are careless of letter case."""
    names = list(names)
    if (folder / names[0]).is_file():
        return folder / names[0]
    folded = {name.lower(): name for name in names_in(folder)}
    spellings = (each for name in names for each in (name, folded.get(name.lower())))
    return next((folder / name for name in spellings if name and (folder / name).is_file()), None)


def header_for(data_path: Path) -> Path | None:
    names = [data_path.name + ".hdr", data_path.stem + ".hdr"]
    return first_present(data_path.parent, names)


def data_for(header_path: Path, interleave: str | None) -> Path | None:
    """Where NAME.bil and NAME.bsq both exist, the header's interleave picks its own."""
    own = [f".{interleave}"] if f".{interleave}" in _INTERLEAVE_SUFFIXES else []
    names = (header_path.stem + suffix for suffix in ("", *own, *_DATA_SUFFIXES))
    return first_present(header_path.parent, names)


def piece_number(path: Path) -> int | None:
    """N of a Headwall piece's `raw_N` or `raw_N.hdr`."""
    found = _PIECE.fullmatch(path.stem if path.suffix.lower() in (".hdr", *_DATA_SUFFIXES) else "")
    return int(found[1]) if found else None


def pieces_in(folder: Path) -> list[Path]:
    """The data files of a Headwall flight, in the order flown. The last may lack its header."""
    numbers = {path: piece_number(path) for path in _listing(folder) if not is_header(path)}
    found = [(number, path) for path, number in numbers.items() if number is not None]
    return [path for _, path in sorted(found)]


def flight_in(folder: Path) -> list[Path]:
    """The header of a capture folder's one flight, or the data files of its pieces."""
    capture = next((path for path in _listing(folder) if path.name.lower() == "capture"), folder)
    if pieces := pieces_in(capture):
        return pieces
    headers = [path for path in _listing(capture) if is_header(path) and not is_reference(path)]
    # Headwall keeps the raw scan beside the cubes that were made from it.
    headers = [path for path in headers if path.stem.lower() == "raw"] or headers
    if not headers:
        raise InputError(f"{folder} holds no flight: it has no ENVI header, other than references.")
    if len(headers) > 1:
        names = ", ".join(path.name for path in headers[:4]) + ", ..." * (len(headers) > 4)
        raise InputError(f"{folder} holds {len(headers)} flights ({names}): name one of them.")
    return headers


def files_read_with(path: Path) -> Iterator[Path]:
    """A header's data, sidecar, times and references count too, as does a capture's folder."""
    if path.is_dir():
        for entry in path.iterdir():
            yield from entry.iterdir() if entry.name.lower() == "capture" else [entry]
        return
    yield path
    header = path if is_header(path) else header_for(path)
    if header is not None:
        stem = flight_name(header).lower()
        own = (f"{stem}.", f"darkref_{stem}.", f"whiteref_{stem}.", *_SHARED_BY_A_FOLDER)
        names = names_in(path.parent)
        yield from (path.parent / name for name in names if f"{name.lower()}.".startswith(own))


def names_in(folder: Path) -> list[str]:
    """Without hidden files, such as the `._NAME.hdr` that macOS leaves on a memory card."""
    names = os.listdir(folder) if folder.is_dir() else ()  # noqa: PTH208 (paths are slow to make)
    return sorted(name for name in names if not name.startswith("."))


def _listing(folder: Path) -> list[Path]:
    return [folder / name for name in names_in(folder)]
