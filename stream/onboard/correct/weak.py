"""Elements whose white is so little above their dark that calibration multiplies their noise."""

import math

import numpy as np

from swathsift.stream.onboard.lines.calibration import Calibration

_DIM = 0.35  # of the camera's median response: no other element can be weak
_PROBED, _LEAST_PROBED = 512, 8  # of the dimmest elements
_ROUGHER = 1.5  # times the usual step, which those must reach for their noise to show
_PIXEL_DROWNED = 3.0  # times the usual step: the noise for which a whole pixel is given up
_WEAKER = 0.75  # of its pixel's median response
_WEAK_BAND = 0.25  # the share of its elements that are weak or unlit
_RISE = 1.25  # in the least response, so that the filling seldom changes


class WeakElements:
    """An element is weak if its noise exceeds the ground's usual step from pixel to pixel.

    `elements` is (bands, samples) and `bands` is (bands,). Both only grow.
    """

    def __init__(self, calibration: Calibration) -> None:
        self._response, self._good = response, good = calibration.response, calibration.good
        self._unlit = calibration.unlit
        self.elements, self.bands = np.zeros(response.shape, bool), np.zeros(len(good), bool)
        self._least = 0.0
        self._dim = (response < _DIM * np.median(response[good])) & ~self._unlit & good[:, None]
        self._in_pixel = _WEAKER * np.median(response[good], axis=0)
        # Each is probed against the next sample, or the last one against the one before.
        samples = response.shape[1]
        self._beside = np.append(np.arange(1, samples), max(samples - 2, 0))
        places = np.argwhere(self._dim & ~self._unlit[:, self._beside])
        order = np.argsort(response[tuple(places.T)], kind="stable")
        self._probed = places[order[: min(_PROBED, max(_LEAST_PROBED, len(order) // 4))]].T

    def look(self, calibrated: np.ndarray, sound: np.ndarray, usual_step: float) -> bool:
        """Measure the sensor's noise in a line's dimmest elements; say whether more are weak."""
        bands, samples = self._probed
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.abs(calibrated[bands, samples] - calibrated[bands, self._beside[samples]])
        known = (steps < math.inf) & (sound[samples] * sound[self._beside[samples]] > 0)
        if not (known.any() and usual_step):
            return False
        roughness = float(np.median(steps[known])) / usual_step
        response = float(np.median(self._response[bands, samples][known]))
        least = response * math.sqrt(roughness**2 - 1) if roughness > _ROUGHER else 0.0
        if least <= _RISE * self._least:
            return False
        self._least, before = least, np.count_nonzero(self.elements)
        # A vignetted pixel keeps its better bands, since a little noise is better than a mask.
        bars = self._in_pixel.clip(least / _PIXEL_DROWNED, least)
        self.elements = self._dim & (self._response < bars)
        lacking = self.elements | self._unlit
        kept = lacking[self._good].mean(axis=0) <= 0.5
        shares = np.count_nonzero(lacking[:, kept], axis=1) / max(np.count_nonzero(kept), 1)
        self.bands = self.bands | ((shares > _WEAK_BAND) & self._good)
        return bool(np.count_nonzero(self.elements) > before)
