"""What can be told from one raw line. On sound data these loops stop almost at once."""

import numpy as np

from swathsift.kernels.correction.values import is_measured
from swathsift.kernels.jit import kernel


@kernel
def find_flat_pixels(values: np.ndarray, bands: np.ndarray, flat: np.ndarray) -> bool:
    """Mark the pixels that hold one value in all of `bands`. Returns whether there are any."""
    first, last = values[bands[0]], values[bands[len(bands) // 2]]
    for s in range(len(flat)):
        flat[s] = first[s] == last[s]
    for band in bands:
        row, remaining = values[band], False
        for s in range(len(flat)):
            flat[s] &= row[s] == first[s]
            remaining |= flat[s]
        if not remaining:
            return False
    return True


@kernel
def find_constant_bands(
    values: np.ndarray, columns: np.ndarray, no_data: float, constant: np.ndarray
) -> int:
    """Mark and count the bands whose measured values in `columns` are all equal, or absent."""
    count = 0
    for band in range(len(values)):
        first, varies = np.nan, False
        for s in columns:
            value = np.float64(values[band, s])
            if is_measured(value, no_data):
                varies = first == first and value != first
                first = value
                if varies:
                    break
        constant[band] = not varies
        count += not varies
    return count


@kernel
def any_unmeasured(values: np.ndarray, usable: np.ndarray, no_data: float) -> bool:
    """Whether a usable band holds NaN, infinity or the no-data value."""
    for band in range(len(values)):
        if usable[band]:
            row, sound = values[band], True
            for s in range(len(row)):
                sound &= is_measured(row[s], no_data)
            if not sound:
                return True
    return False
