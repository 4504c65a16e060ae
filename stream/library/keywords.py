"""Keywords that are not plain options: a settings file, and arrays in place of files."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.readers import read_reference
from swathsift.stream.formats.tables.settings_file import read_options
from swathsift.stream.records import Camera
from swathsift.stream.settings.detection import Settings
from swathsift.stream.settings.geometry import split_options


def take_reference_arrays(options: dict[str, Any]) -> dict[str, np.ndarray]:
    """Remove `dark` and `white` if they are arrays, and return each as float32 (bands, samples)."""
    return {
        name: read_reference(options.pop(name))
        for name in ("dark", "white")
        if not isinstance(options.get(name), str | os.PathLike | None)
    }


def take_settings_file(options: dict[str, Any]) -> tuple[dict[str, object], dict[str, object]]:
    """Remove `settings`, a TOML file's path, and return its detection and geometry options."""
    file = options.pop("settings", None)
    if not isinstance(file, str | os.PathLike | None):
        raise InputError(f"settings must be a TOML file's path, not {file!r}.")
    given = [name for name, value in options.items() if value is not None]
    return split_options(read_options(Path(file), overridden_by=given) if file else {})


def without_reference_files(settings: Settings, arrays: Iterable[str]) -> Settings:
    """An array outranks the file that a settings file or a recording names for it."""
    cleared: dict[str, Any] = dict.fromkeys(arrays)
    return replace(settings, **cleared)


def with_wavelengths(camera: Camera, wavelengths_nm: Any) -> Camera:
    """The camera with these wavelengths, one for each band, or as it is for None."""
    if wavelengths_nm is None:
        return camera
    values = np.asarray(wavelengths_nm, float)
    if values.shape != (camera.bands,) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"wavelengths_nm must be {camera.bands} numbers above 0, one a band.")
    return replace(camera, wavelengths_nm=tuple(values.tolist()))
