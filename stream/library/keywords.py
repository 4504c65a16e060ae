"""Keywords that only Python can give: arrays, where the command line takes files."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import read_reference
from swathsift.stream.records import Camera


def take_reference_arrays(options: dict[str, Any]) -> dict[str, np.ndarray]:
    """Remove `dark` and `white` if they are arrays, and return each as float32 (bands, samples)."""
    return {
        name: read_reference(options.pop(name))
        for name in ("dark", "white")
        if not isinstance(options.get(name), str | os.PathLike | None)
    }


def with_wavelengths(camera: Camera, wavelengths_nm: Any) -> Camera:
    """The camera with these wavelengths, one for each band, or as it is for None."""
    if wavelengths_nm is None:
        return camera
    values = np.asarray(wavelengths_nm, float)
    if values.shape != (camera.bands,) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"wavelengths_nm must be {camera.bands} numbers above 0, one a band.")
    return replace(camera, wavelengths_nm=tuple(values.tolist()))
