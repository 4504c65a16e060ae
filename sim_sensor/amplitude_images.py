"""Amplitude images that users bring, for clutter to be fitted to."""

import math
from pathlib import Path

import numpy as np

from swathsift.kernels.clutter.synthesis import MAX_PIXELS
from swathsift.stream.errors import InputError
from swathsift.stream.formats.images import read_image

_LUMA = np.array([0.299, 0.587, 0.114])


def read_amplitudes(path: Path) -> np.ndarray:
    """An image of one band, or a colour picture's grey levels, as float64 with NaN for gaps."""
    image = read_image(path)
    is_colour = image.shape[2] == 3 and path.suffix.lower() != ".npy"
    sides = [side for side in image.shape[: 2 if is_colour else 3] if side > 1]
    if len(sides) != 2:
        raise InputError(f"{path} must hold one band of numbers, not an array of {image.shape}.")
    if (pixels := math.prod(sides)) > MAX_PIXELS:
        raise InputError(f"{path} has {pixels:,} values, past the limit of {MAX_PIXELS:,}.")
    values = image.cube() @ _LUMA if is_colour else image.cube().reshape(sides)
    return values if image.polarimetric is None else np.sqrt(values)  # it came as intensities
