"""Dark and white references."""

from pathlib import Path

import numpy as np

from swathsift.kernels.correction.gains import calibrate
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.correct.arrays import read_only
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.correction import CorrectionSettings

_UNLIT = 0.05  # of the band's median response: a gain to match would only amplify noise


def choose_references(own: References, settings: CorrectionSettings, camera: Camera) -> References:
    """The user's references where there are any, and otherwise the flight's own."""
    return References(
        _checked("dark", settings.dark, own.dark, camera),
        _checked("white", settings.white, own.white, camera),
    )


def _checked(
    name: str, path: Path | None, frame: np.ndarray | None, camera: Camera
) -> np.ndarray | None:
    if path is not None:
        from swathsift.stream.formats.readers import read_reference

        frame = read_reference(path)
    if frame is not None and frame.shape != (camera.bands, camera.samples):
        raise InputError(
            f"The {name} reference has {frame.shape[1]} samples of {frame.shape[0]} bands, "
            f"but the camera has {camera.samples} of {camera.bands}."
        )
    return frame


class Calibration:
    """Turns raw lines into (raw − dark) / (white − dark), with whichever references exist."""

    def __init__(self, references: References, camera: Camera) -> None:
        shape = camera.bands, camera.samples
        dark = np.zeros(shape) if references.dark is None else references.dark.astype(float)
        with np.errstate(invalid="ignore"):
            response = np.ones(shape) if references.white is None else references.white - dark
        response[~(np.isfinite(response) & np.isfinite(dark))] = 0
        self.unlit = response <= np.maximum(_UNLIT * np.median(response, axis=1, keepdims=True), 0)
        if self.unlit.mean() > 0.5:
            raise InputError(
                "The white reference is no brighter than the dark one in most places, or they "
                "hold no numbers: check that they are not swapped."
            )
        self._dark = np.ascontiguousarray(np.where(self.unlit, 0, dark), np.float32)
        self._gains = np.ascontiguousarray(1 / np.where(self.unlit, np.inf, response), np.float32)
        self._line = np.empty(shape, np.float32)
        self.last_line = read_only(self._line)

    def apply(self, values: np.ndarray, no_data: float) -> np.ndarray:
        """Float32, with NaN for values that were not measured."""
        calibrate(values, self._dark, self._gains, no_data, self._line)
        return self.last_line
