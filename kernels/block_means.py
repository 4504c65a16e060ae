"""Means over square blocks of pixels, gathered a line at a time."""

import numpy as np

from swathsift.kernels.jit import kernel


@kernel
def add_line(total: np.ndarray, line: np.ndarray) -> None:
    """Add a (bands, samples) line to a float32 total."""
    for band in range(line.shape[0]):
        into, values = total[band], line[band]
        for sample in range(len(values)):
            into[sample] += np.float32(values[sample])


@kernel
def take_block_means(total: np.ndarray, lines: int, width: int) -> np.ndarray:
    """Average the total of `lines` lines over each `width` samples, and clear it."""
    bands, samples = total.shape
    whole = samples // width
    means = np.zeros((bands, -(-samples // width)), np.float32)
    for band in range(bands):
        sums, values = means[band], total[band]
        for offset in range(width):
            for block in range(whole):
                sums[block] += values[block * width + offset]
        for block in range(whole):
            sums[block] *= np.float32(1 / (lines * width))
        for sample in range(whole * width, samples):
            sums[whole] += values[sample] / (lines * (samples - whole * width))
        for sample in range(samples):
            values[sample] = 0
    return means
