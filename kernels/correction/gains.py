"""Gains and offsets, element by element."""

import numpy as np

from swathsift.kernels.correction.values import Limits, is_measured, storable
from swathsift.kernels.jit import line_kernel
from swathsift.kernels.simd.lanes import prefetch_row


@line_kernel
def calibrate(
    values: np.ndarray, dark: np.ndarray, gains: np.ndarray, no_data: float, out: np.ndarray
) -> None:
    """out = (values − dark) × gains, and NaN where a value was not measured."""
    for band in range(len(values)):
        row, floor, gain, result = values[band], dark[band], gains[band], out[band]
        for s in range(len(row)):
            value = (np.float32(row[s]) - floor[s]) * gain[s]
            result[s] = value if is_measured(row[s], no_data) else np.float32(np.nan)


@line_kernel
def rescale(
    values: np.ndarray,
    gains: np.ndarray,
    gain: float,
    offset: float,
    limits: Limits,
    out: np.ndarray,
) -> None:
    """out = values × gains × gain + offset. A single row of `gains` serves every band."""
    for band in range(len(values)):
        row, own, result = values[band], gains[band % len(gains)], out[band]
        for s in range(len(row)):
            result[s] = storable(row[s] * (own[s] * gain) + offset, limits)


@line_kernel
def level_shift(
    line: np.ndarray,
    bands: np.ndarray,
    previous: np.ndarray,
    expected: float,
    least: float,
    current: np.ndarray,
) -> float:
    """Copy `bands` of a line to `current`, and compare them with those of the `previous` line.

    Returns the net share of values that rose, or fell, by `least` more than the `expected` ratio.
    """
    rise, fall = np.float32(expected * (1 + least)), np.float32(expected / (1 + least))
    balance = count = np.float32(0)
    for band in bands:
        prefetch_row(line, band)
    for k in range(len(bands)):
        row, kept, earlier = line[bands[k]], current[k], previous[k]
        for s in range(len(row)):
            now, before = np.float32(row[s]), earlier[s]
            lit = np.float32((now > 0) & (before > 0))
            balance += lit * (np.float32(now > before * rise) - np.float32(now < before * fall))
            count += lit
            kept[s] = now
    return abs(float(balance)) / max(float(count), current.size / 8)
