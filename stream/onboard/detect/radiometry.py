"""What a camera's raw values mean, for the stages that read raw lines."""

import math
from dataclasses import dataclass

import numpy as np

from swathsift.stream.formats.cubes.cube import as_value_of
from swathsift.stream.onboard.lines.calibration import choose_references
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.band_list import select_bands
from swathsift.stream.settings.correction import CorrectionSettings


@dataclass(frozen=True, eq=False)
class Radiometry:
    """A corrected value is (raw − dark) / response. Both are (bands, samples)."""

    camera: Camera
    good: np.ndarray  # bool (bands,)
    no_data: float  # NaN for none
    saturation: float
    dark: np.ndarray
    response: np.ndarray
    calibrated: bool  # False where dark is 0 and response 1 throughout

    @classmethod
    def of(cls, camera: Camera, settings: CorrectionSettings, own: References) -> "Radiometry":
        given = References() if settings.raw else choose_references(own, settings, camera)
        shape = camera.bands, camera.samples
        dark = np.broadcast_to(np.float32(0), shape)
        response = np.broadcast_to(np.float32(1), shape)
        if given.dark is not None:
            dark = np.nan_to_num(given.dark, posinf=0, neginf=0)
        if given.white is not None:
            response = np.nan_to_num(given.white - dark, posinf=0, neginf=0).clip(min=0)
        good = ~select_bands(() if settings.raw else settings.bad_bands, camera)
        good[list(camera.bad_bands)] = False
        good &= response.any(axis=1)
        top = math.inf if camera.dtype.kind == "f" else float(np.iinfo(camera.dtype).max)
        return cls(
            camera,
            good,
            _stated(settings.no_data, camera.no_data, camera, math.nan),
            _stated(settings.saturation, camera.saturation, camera, top),
            dark,
            response,
            given.dark is not None or given.white is not None,
        )


def _stated(given: float | None, own: float | None, camera: Camera, default: float) -> float:
    value = as_value_of(own if given is None else given, camera.dtype)
    return default if value is None else float(value)
