"""The last step of correction: stripe gains, the exposure's gain, and made-up pixels."""

import numpy as np

from swathsift.kernels.correction.filling import make_up_pixels
from swathsift.kernels.correction.gains import rescale
from swathsift.kernels.correction.values import limits_of
from swathsift.stream.onboard.correct.arrays import Reducer, read_only
from swathsift.stream.onboard.correct.lines import MOST_INT32

_LEAST_WHOLE_GAIN, _MOST_GAIN = 1 / 8, 1e4


class GainCorrector:
    """Gives lines read-only or writable as the reducer does, whether it changes them or not."""

    def __init__(self, bands: int, samples: int, reducer: Reducer) -> None:
        dtype = reducer.dtype
        self._out = np.empty((bands, samples), dtype)
        self._result = read_only(self._out) if reducer.passes_through else self._out
        self._limits = (-MOST_INT32, MOST_INT32, True) if dtype == np.int32 else limits_of(dtype)
        self._ones = np.ones((1, samples), np.float32)

    def rehearse(self, line: np.ndarray) -> None:
        """Run every kernel once, to no effect."""
        self.level(line, np.zeros(line.shape[1], bool), self._ones)

    def holds(self, line: np.ndarray, mask: np.ndarray | None, gain: float, offset: float) -> bool:
        """Whether the line's type has the range and the precision for this change of level."""
        _, greatest, whole = self._limits
        if not whole:
            return 1 / _MOST_GAIN < gain < _MOST_GAIN
        if gain <= 1:
            return gain >= _LEAST_WHOLE_GAIN
        peak = float(line.max() if mask is None else line.max(axis=0)[~mask].max())
        return peak * gain + offset <= greatest

    def level(
        self,
        line: np.ndarray,
        mask: np.ndarray | None,
        gains: np.ndarray | None,
        gain: float = 1.0,
        offset: float = 0.0,
    ) -> np.ndarray:
        """line × gains × gain + offset, with its masked pixels made up from the others."""
        if gains is not None or gain != 1 or offset != 0:
            gains = self._ones if gains is None else gains
            rescale(line, gains, gain, offset, self._limits, self._out)
        elif mask is not None:
            self._out[...] = line
        else:
            return line
        if mask is not None:
            make_up_pixels(self._out, mask, np.flatnonzero(~mask), self._limits)
        return self._result
