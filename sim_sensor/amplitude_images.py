"""Amplitude images that users bring, for clutter to be fitted to."""

from pathlib import Path

import numpy as np

from swathsift.kernels.clutter.synthesis import MAX_PIXELS
from swathsift.stream.errors import InputError
from swathsift.stream.formats.reading import reading


def read_amplitudes(path: Path) -> np.ndarray:
    """A two-dimensional .npy array, or a picture's grey levels, as float64."""
    with reading(path, "an image"):
        image = _read_array(path) if path.suffix.lower() == ".npy" else _read_picture(path)
        if image.ndim != 2 or image.dtype.kind not in "uifc":
            raise InputError(
                f"{path} must hold one band of numbers, not {image.dtype} shaped {image.shape}."
            )
        return np.array(np.abs(image) if image.dtype.kind == "c" else image, np.float64)


def _read_array(path: Path) -> np.ndarray:
    array = np.load(path, mmap_mode="r").squeeze()
    _check_size(path, array.size)
    return array


def _read_picture(path: Path) -> np.ndarray:
    from PIL import Image

    with Image.open(path) as picture:
        _check_size(path, picture.width * picture.height)
        one_band = len(picture.getbands()) == 1 and picture.mode != "P"
        return np.asarray(picture if one_band else picture.convert("RGB").convert("F"))


def _check_size(path: Path, pixels: int) -> None:
    if pixels > MAX_PIXELS:
        raise InputError(f"{path} has {pixels:,} values, past the limit of {MAX_PIXELS:,}.")
