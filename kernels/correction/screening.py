"""What can be told from one raw (bands, samples) line.

On sound data these loops stop almost at once.
"""

import numpy as np

from swathsift.kernels.correction.values import is_measured
from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.simd.lanes import prefetch, prefetch_row

_TURNS = 4
_STAGGER = 32  # samples between the probes of successive bands, so that they share no cache set


@inline
def _find_flat_pixels(values: np.ndarray, bands: np.ndarray, flat: np.ndarray) -> int:
    first, middle, last = values[bands[0]], values[bands[len(bands) // 2]], values[bands[-1]]
    count = np.int32(0)
    for s in range(len(flat)):
        flat[s] = (first[s] == middle[s]) & (first[s] == last[s])
        count += np.int32(flat[s])
    start, end = 0, len(flat)
    for band in bands:
        if count == 0:
            break
        while not flat[start]:
            start += 1
        while not flat[end - 1]:
            end -= 1
        marks, row, wanted = flat[start:end], values[band, start:], first[start:]
        count = np.int32(0)
        for s in range(len(marks)):
            marks[s] &= row[s] == wanted[s]
            count += np.int32(marks[s])
    return int(count)


@inline
def _is_constant(
    row: np.ndarray, start: int, black: np.ndarray, ignored: np.ndarray, no_data: float
) -> bool:
    first = np.nan
    for step in range(len(row)):
        s = start + step if start + step < len(row) else start + step - len(row)
        value = np.float64(row[s])
        if is_measured(value, no_data) and not (black[s] or ignored[s]):
            if first == first and value != first:
                return False
            first = value
    return True


@line_kernel
def screen_line(
    values: np.ndarray,
    bands: np.ndarray,
    ignored: np.ndarray,
    no_data: float,
    turn: int,
    flat: np.ndarray,
    black: np.ndarray,
    constant: np.ndarray,
) -> tuple[int, int, int]:
    """Mark and count three things, of which only the first two concern just `bands`.

    A pixel is `flat` if it holds one value in every band, and `black` if that is zero or less.
    A band is `constant` if it holds one measured value or none, outside black and `ignored`
    pixels. The bands take turns at that test, except those that were constant last time.
    """
    for band in (bands[0], bands[len(bands) // 2], bands[-1]):
        prefetch_row(values, band)
    start = 0
    for band in range(-turn % _TURNS, len(values), _TURNS):
        start = start + _STAGGER if start + _STAGGER < len(flat) else 0
        prefetch(values, (band, start))
    flat_count, black_count = _find_flat_pixels(values, bands, flat), np.int32(0)
    first = values[bands[0]]
    for s in range(len(flat)):
        black[s] = flat[s] & (first[s] <= 0)
        black_count += np.int32(black[s])
    constant_count = start = 0
    for band in range(len(values)):
        if constant[band] or (band + turn) % _TURNS == 0:
            start = start + _STAGGER if start + _STAGGER < len(flat) else 0
            constant[band] = _is_constant(values[band], start, black, ignored, no_data)
            constant_count += constant[band]
    return flat_count, int(black_count), constant_count


@line_kernel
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


@line_kernel
def any_saturated(
    values: np.ndarray, first: int, stop: int, saturation: float, no_data: float
) -> bool:
    """Whether a measured value in bands `first` up to `stop` reaches `saturation`."""
    found = False
    for band in range(first, stop):
        row = values[band]
        for s in range(len(row)):
            found |= (row[s] >= saturation) & is_measured(row[s], no_data)
    return found
