"""Means over square blocks of pixels, gathered a line at a time."""

import numpy as np

from swathsift.kernels.jit import inline, long_line_kernel


@long_line_kernel
def add_line(total: np.ndarray, line: np.ndarray, width: int) -> None:
    """Add a (bands, samples) line's mean over each `width` samples to a float32 total."""
    whole, rest = divmod(line.shape[1], width)
    for band in range(len(line)):
        into, values = total[band], line[band]
        if width == 2:  # the usual widths are spelt out, since only a constant stride vectorises
            _add_blocks(into, values, whole, 2)
        elif width == 4:
            _add_blocks(into, values, whole, 4)
        else:
            _add_blocks(into, values, whole, width)
        if rest:
            _add_blocks(into[whole:], values[whole * width :], 1, rest)


@inline
def _add_blocks(into: np.ndarray, values: np.ndarray, blocks: int, width: int) -> None:
    share = np.float32(1 / width)
    for block in range(blocks):
        total = np.float32(0)
        for offset in range(width):
            total += np.float32(values[np.uintp(block * width + offset)])
        into[block] += share * total
