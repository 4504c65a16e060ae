"""Holds a detector's own outlines to a share of the pixels."""

import math

import numpy as np

from swathsift.kernels.extract.outlines import PIXELS, SCORE

_STEPS = 256  # of confidence, up to the default threshold
_MEMORY_PIXELS = 4000  # that the rate allows: enough for several large outlines


class OutlineQuota:
    """`level` is the least confidence at which outlines cover no more than `rate` of the pixels.

    The rows that move a threshold are early ones, which lack the outlines of coarse scales. Those
    above the `default` threshold are taken for targets, and not counted.
    """

    def __init__(self, rate: float, default: float) -> None:
        self.level = 0.0  # while all of the recent outlines fit
        self._rate, self._step = rate, default / _STEPS
        self._pixels = np.zeros(_STEPS)  # by confidence, highest first
        self._allowed = 0.0

    def note(self, outlines: np.ndarray, pixels: int) -> None:
        """Take the (n, 8) outlines, raised or not, that came with so many more scored pixels."""
        earned = self._rate * pixels
        kept = math.exp(-earned / _MEMORY_PIXELS)
        self._allowed = self._allowed * kept + earned
        self._pixels *= kept
        steps = _STEPS - 1 - (outlines[:, SCORE] // self._step).astype(int)
        np.add.at(self._pixels, steps[steps >= 0], outlines[steps >= 0, PIXELS])
        fitting = int(self._pixels.cumsum().searchsorted(self._allowed, "right"))
        self.level = (_STEPS - fitting) * self._step
