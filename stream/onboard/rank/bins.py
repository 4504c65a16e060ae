"""Raw lines and corrected spectra in the same few groups of bands."""

import numpy as np

from swathsift.kernels.correction.binning import group_edges
from swathsift.kernels.rank.cosine import calibrate_sums, sum_bands
from swathsift.stream.onboard.correct.arrays import LineLayout
from swathsift.stream.onboard.detect.radiometry import Radiometry

MOST_BINS = 48


class Bins:
    """A bin is the mean of its bands' corrected values, weighted by their response."""

    def __init__(self, radiometry: Radiometry, layout: LineLayout, usable: np.ndarray) -> None:
        self._bands = np.flatnonzero(usable)
        self.count = min(MOST_BINS, len(self._bands))
        self._edges = group_edges(len(self._bands), self.count)
        self._layout, self._no_data = layout, radiometry.no_data
        self._line = np.empty((self.count, radiometry.camera.samples), np.float32)
        self._weights = np.ones(len(usable))
        self._references = None
        if radiometry.calibrated:
            self._weights = radiometry.response.mean(axis=1)
            response = self._summed(radiometry.response)
            usual = response.mean(axis=1, keepdims=True)
            # Sums are kept at their band count's scale, as they are with no references.
            gains = np.diff(self._edges)[:, None] / np.where(response > 0, response, usual)
            self._references = self._summed(radiometry.dark), gains.astype(np.float32)

    def of_line(self, values: np.ndarray) -> np.ndarray:
        """float32 (bins, samples), valid until the next call."""
        arranged = self._layout.arrange(values)
        sum_bands(arranged, self._bands, self._edges, self._no_data, self._line)
        if self._references:
            calibrate_sums(self._line, *self._references)
        return self._line

    def of_spectra(self, spectra: list[np.ndarray]) -> np.ndarray:
        """(spectra, bins), each at a scale of its own."""
        weights = self._weights[:, None]
        weighted = np.transpose(spectra) * weights
        means = self._summed(weighted / np.abs(weighted).max(axis=0).clip(min=1e-300))
        sums = means / self._summed(weights) * np.diff(self._edges)[:, None]
        return np.ascontiguousarray(sums.T)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(values[self._bands], self._edges[:-1], dtype=np.float32)
        return np.ascontiguousarray(sums)


def live_bands(values: np.ndarray, sound: np.ndarray, no_data: float) -> np.ndarray:
    """True for the bands of a line that are mostly measured and, if any is, not constant."""
    pixels = values[:, sound]
    live = (np.isfinite(pixels) & (pixels != no_data)).mean(axis=1) > 0.5
    varied = live & (pixels != pixels[:, :1]).any(axis=1)
    return varied if 2 * varied.sum() > live.sum() else live
