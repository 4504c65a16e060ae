"""The cells of the strip, which shows the whole swath.

Arrays are float32. NumPy copies the few pixels needed, so these serve every camera's type.
"""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, line_kernel
from swathsift.kernels.simd.extremes import greater


@line_kernel
def keep_highest(scores: np.ndarray, threshold: float, highest: np.ndarray) -> None:
    """Raise `highest` (samples,) to the scores, as multiples of the threshold. NaN is skipped."""
    scale = np.float32(1 / threshold)
    for sample in range(len(scores)):
        highest[sample] = greater(highest[sample], scores[sample] * scale)


@brief_kernel
def add_colours(
    colours: np.ndarray, scores: np.ndarray, edges: np.ndarray, no_data: float, cells: np.ndarray
) -> None:
    """Add the sound pixels of (3, samples) to `cells` (columns, 4): three sums and a count."""
    for column in range(len(cells)):
        for sample in range(edges[column], edges[column + 1]):
            red, green, blue = colours[0, sample], colours[1, sample], colours[2, sample]
            known = is_known(red, no_data) & is_known(green, no_data) & is_known(blue, no_data)
            if known and not math.isnan(scores[sample]):
                cells[column, 0] += red
                cells[column, 1] += green
                cells[column, 2] += blue
                cells[column, 3] += 1


@inline
def is_known(value: float, no_data: float) -> bool:
    """False for NaN, infinity and the no-data value, as float32 holds it."""
    return bool((abs(value) < np.float32(np.inf)) & (value != np.float32(no_data)))
