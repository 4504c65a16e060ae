"""A logarithm that turns linear in deep shadow, and takes zero and negative values."""

import math

import numpy as np

from swathsift.kernels.jit import kernel


@kernel
def mean_magnitude(line: np.ndarray) -> float:
    """The mean of |value| over a (bands, samples) line."""
    total = 0.0
    for band in range(line.shape[0]):
        for sample in range(line.shape[1]):
            total += abs(line[band, sample])
    return total / line.size


@kernel
def exp_asinh(line: np.ndarray, knee: float, gain: float, out: np.ndarray) -> None:
    """Fill `out` with gain × exp(asinh(line / knee)), for NumPy's vectorised `log` to finish."""
    kind = out.dtype.type
    one, inverse, factor = kind(1), kind(1 / knee), kind(gain)
    for band in range(line.shape[0]):
        for sample in range(line.shape[1]):
            value = line[band, sample] * inverse
            grown = abs(value) + math.sqrt(value * value + one)
            out[band, sample] = factor * (grown if value >= 0 else one / grown)
