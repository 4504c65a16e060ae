"""Which bands stand for red, green and blue."""

import numpy as np

from swathsift.stream.records import Camera

_RGB_NM = (640.0, 550.0, 460.0)
_CLOSE_NM = 60.0


def display_bands(camera: Camera, usable: np.ndarray | None = None) -> np.ndarray:
    """True colour where the camera sees it; otherwise good bands from the short half."""
    candidates = np.arange(camera.bands) if usable is None else np.flatnonzero(usable)
    good = np.setdiff1d(candidates, camera.bad_bands)
    if not len(good):
        good = np.arange(camera.bands)
    if camera.wavelengths_nm:
        distances = np.abs(np.array(camera.wavelengths_nm)[good] - np.array(_RGB_NM)[:, None])
        if distances.min(axis=1).max() < _CLOSE_NM:
            return good[distances.argmin(axis=1)]
    if len(good) == 3:
        return good
    return good[(np.array([0.45, 0.25, 0.1]) * len(good)).astype(int)]
