"""The GMRF detector of Schweizer and Moura, line by line."""

import numpy as np

from swathsift.kernels.gmrf.aml import load_line, score_line
from swathsift.stream.onboard.settings import Settings


class GmrfScorer:
    default_threshold = 5.0
    default_bins = None
    precision = np.float64
    takes_integers = True
    lag = 7

    def __init__(self, samples: int, bands: int, settings: Settings) -> None:
        self._samples, self._guard, self._lines = samples, settings.guard, 0
        self._columns = np.pad(np.arange(samples), 7, mode="reflect")
        self._ring = np.zeros((15, bands, samples + 14))
        self._products = np.zeros((15, 4, samples + 14))

    def push(self, line: np.ndarray) -> np.ndarray:
        index = self._lines
        if index == 0:
            self._origin = np.median(line, axis=1).astype(float)
        before = max(index - 1, 0) % 15
        load_line(line, self._origin, self._columns, self._ring, self._products, index % 15, before)
        self._lines += 1
        return self._score(range(max(index - 7, 0), max(index - 6, 0)))

    def flush(self) -> np.ndarray:
        rows = self._score(range(max(self._lines - 7, 0), self._lines))
        self._lines = 0
        return rows

    def _score(self, centres: range) -> np.ndarray:
        rows = np.empty((len(centres), self._samples), np.float32)
        period = max(2 * self._lines - 2, 1)
        for row, centre in zip(rows, centres, strict=True):
            lines = np.arange(centre - 7, centre + 8) % period
            lines = np.minimum(lines, period - lines)
            pairs = np.maximum(lines, np.roll(lines, 1))
            score_line(self._ring, self._products, lines % 15, pairs % 15, self._guard, row)
        return rows
