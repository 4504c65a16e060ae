"""Writing ENVI files, as little-endian BIL."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from swathsift.stream.formats.envi.layout import DATA_TYPES
from swathsift.stream.records import Camera

_CODES = {np.dtype("<" + name): code for code, name in DATA_TYPES.items()}
_WIDER = {"i1": "i2", "f2": "f4"}  # ENVI has no such types; the wider ones hold every value
_ITEMS_A_ROW = 8
_LONGEST_TEXT = 1000  # keeps a row of items under GDAL's limit on the length of a header's line


def write_envi(
    header_path: Path, values: np.ndarray, camera: Camera, extra: Mapping[str, object]
) -> None:
    """Write (lines, bands, samples) values to NAME.bil, then NAME.hdr, replacing both.

    The shape and type are those of `values`; `camera` gives the wavelengths and the like.
    `extra` adds entries, whose values are text, numbers or lists of them.
    """
    text = header_text(values.shape, values.dtype, camera, extra)
    data_path(header_path).write_bytes(as_stored(values))
    header_path.write_text(text, encoding="utf-8", newline="\n")


def data_path(header_path: Path) -> Path:
    """The data file that is written with this header."""
    return header_path.with_suffix(".bil")


def stored_type(dtype: np.dtype) -> np.dtype:
    """The little-endian ENVI type that holds every value of `dtype`."""
    name = f"{dtype.kind}{dtype.itemsize}"
    return np.dtype("<" + _WIDER.get(name, name))


def as_stored(values: np.ndarray) -> memoryview:
    """The bytes of an array as they go into the data file."""
    return np.ascontiguousarray(values, stored_type(values.dtype)).data


def header_text(
    shape: tuple[int, ...], dtype: np.dtype, camera: Camera, extra: Mapping[str, object]
) -> str:
    """The header for (lines, bands, samples) values. Entries whose value is None are left out."""
    lines, bands, samples = shape
    bad = set(camera.bad_bands)
    entries: dict[str, object] = {
        "samples": samples,
        "lines": lines,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": _CODES[stored_type(dtype)],
        "interleave": "bil",
        "byte order": 0,
        "data ignore value": camera.no_data,
        "saturation value": camera.saturation,
        "data gain values": camera.gains,
        "data offset values": camera.offsets,
        "wavelength units": "Nanometers" if camera.wavelengths_nm else None,
        "wavelength": camera.wavelengths_nm or None,
        "bbl": [int(band not in bad) for band in range(bands)] if bad else None,
    }
    for key, value in extra.items():
        if not re.fullmatch(r"[a-z0-9]+([ _][a-z0-9]+)*", key) or key.replace("_", " ") in entries:
            raise ValueError(f"{key!r} can't be the key of an extra header entry")
        entries[key] = [value] if key == "description" and isinstance(value, str) else value
    rows = (f"{key} = {_value(value)}\n" for key, value in entries.items() if value is not None)
    return "ENVI\n" + "".join(rows)


def _value(value: object) -> str:
    if isinstance(value, str | os.PathLike) or not isinstance(value, Iterable):
        return _scalar(value)
    items = [_scalar(item) for item in value]
    if len(items) > 1:  # a comma would split an item, and a semicolon could comment out a row
        items = [re.sub("[,;]", " ", item) for item in items]
    rows = (items[first : first + _ITEMS_A_ROW] for first in range(0, len(items), _ITEMS_A_ROW))
    return "{" + ",\n ".join(", ".join(row) for row in rows) + "}"


def _scalar(value: object) -> str:
    """With no line break or brace left in it, text can't end its entry or start another."""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value)).removesuffix(".0")
    text = "".join(letter if letter.isprintable() else " " for letter in str(value))
    text = text.replace("{", "(").replace("}", ")").replace("=", ":")
    return text.encode()[:_LONGEST_TEXT].decode(errors="ignore")
