"""Matches lines to spectra, against the running statistics of the ground."""

import numpy as np

from swathsift.kernels.rx.cosine import aim, learn_pixels, match_line
from swathsift.stream.onboard.rank.bins import Bins

_MEMORY_PIXELS = 8192
_PIXELS_A_LINE = 48  # learnt from each line, once the memory is full
_LEAST_PIXELS_A_BIN = 6  # fewer give no covariance worth whitening by
_AIM_LINES = 8


class Matcher:
    def __init__(self, bins: Bins, samples: int) -> None:
        self._bins = bins
        self._mean = np.zeros(bins.count)
        self._covariance = np.zeros((bins.count, bins.count))
        self._factor = np.zeros((bins.count, bins.count))
        self._line = np.empty((bins.count, samples), np.float32)
        self._step = -(-samples // _PIXELS_A_LINE)
        self._learnt = self._lines = 0
        self._ready = False

    def seek(self, wanted: list[np.ndarray], ignored: list[np.ndarray]) -> None:
        """Match these spectra from the next line on."""
        count = len(wanted) + len(ignored)
        self._wanted = len(wanted)
        self._spectra = self._bins.of_spectra(wanted + ignored)
        self._directions = np.zeros((count + 1, self._bins.count))
        self._filters = np.zeros((count, self._bins.count))
        if self._ready:
            self._aim()

    def match(self, values: np.ndarray, scores: np.ndarray, matches: np.ndarray) -> None:
        """Fill `matches` (2, samples): each pixel's best wanted match, and its best ignored one."""
        self._line = self._bins.of_line(values)
        match_line(
            self._line,
            scores,
            self._mean,
            self._factor,
            self._directions,
            self._filters,
            self._wanted,
            matches,
        )

    def learn(self, ordinary: np.ndarray) -> int:
        """Learn from these pixels of the line last matched; return how many were usable."""
        self._lines += 1
        young = self._learnt < _MEMORY_PIXELS // 2
        step = 1 if young else self._step
        count = learn_pixels(
            self._line,
            ordinary,
            self._lines % step,
            step,
            self._learnt,
            _MEMORY_PIXELS,
            self._mean,
            self._covariance,
            self._factor,
            self._ready,
        )
        self._learnt += count
        self._ready = self._learnt >= _LEAST_PIXELS_A_BIN * self._bins.count
        if self._ready and (young or self._lines % _AIM_LINES == 0):
            self._aim()
        return count

    def _aim(self) -> None:
        moments = self._mean, self._covariance
        aim(self._spectra, *moments, self._factor, self._directions, self._filters)
