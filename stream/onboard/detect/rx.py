"""Streaming RX: how far a pixel's spectrum lies from those of the last hundred lines or so."""

import math
from typing import ClassVar

import numpy as np

from swathsift.kernels.lanes import aligned_zeros
from swathsift.kernels.rx.streaming import learn_line, score_line
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.settings import Settings

MAX_BINS = 512  # the cost of a line grows with the square of the bins, and then the cube


class RxScorer:
    """Scores are squared Mahalanobis distances, so plain ground scores about the band count."""

    default_bins: ClassVar[int | None] = 12
    precision: ClassVar[type[np.floating]] = np.float32
    takes_integers: ClassVar[bool] = False
    edge_doubt: ClassVar[float] = 1.0
    lag = 7

    def __init__(self, samples: int, bands: int, settings: Settings) -> None:
        if bands > MAX_BINS:
            raise InputError(f"rx takes at most {MAX_BINS} bins, not {bands:,}: lower --bins.")
        self.default_threshold = chi_square_bound(bands, surprise=26)
        self._waiting = list(np.zeros((self.lag + 1, bands, samples), np.float32))
        self._mean = np.zeros(bands)
        self._covariance = np.zeros((bands, bands))
        self._factor = np.zeros((bands, bands))
        self._scratch = aligned_zeros((bands, samples))
        self._samples = samples
        self._pushed = 0
        self._scored = 0

    def push(self, line: np.ndarray) -> np.ndarray:
        kept = self._waiting[self._pushed % len(self._waiting)]
        kept[...] = line
        self._pushed += 1
        learn_line(kept, self._pushed, self._mean, self._covariance, self._factor, self._scratch)
        return self._score_until(self._pushed - self.lag)

    def flush(self) -> np.ndarray:
        return self._score_until(self._pushed)

    def _score_until(self, end: int) -> np.ndarray:
        rows = np.empty((max(end - self._scored, 0), self._samples), np.float32)
        for index in range(len(rows)):
            line = self._waiting[self._scored % len(self._waiting)]
            score_line(line, self._mean, self._factor, self._scratch, rows[index])
            self._scored += 1
        return rows


def chi_square_bound(degrees: int, surprise: float) -> float:
    """A χ² variable exceeds this with a chance below exp(−surprise) (Laurent and Massart)."""
    return degrees + 2 * math.sqrt(degrees * surprise) + 2 * surprise
