"""Small views of the swath: a region's thumbnail and spectra, and the cells of the strip.

Arrays are float32. NumPy copies the few pixels needed, so these serve every camera's type.
"""

import math

import numpy as np

from swathsift.kernels.extremes import greater, lesser
from swathsift.kernels.jit import brief_kernel, inline, line_kernel

_GROUND_TONE = 110
_HAZE = 6  # added to each level, or ground that is all but black would come out as speckle
_PEAK_FAVOUR = 1.5  # another pixel must be this much further out, squared, to stand for the peak


@brief_kernel
def thumbnail(colours: np.ndarray, no_data: float, false_colour: bool) -> np.ndarray:
    """uint8 (rows, columns, 3) from (rows, 3, columns), with one stretch so that colours keep.

    The usual ground comes out at mid-grey, however bright or dark the target is: in false colour,
    that of each channel.
    """
    rows, _, columns = colours.shape
    low, high = np.inf, -np.inf
    for value in colours.ravel():
        if _is_known(value, no_data):
            low, high = min(low, value), max(high, value)
    gain = 255 / (high - low) if high > low else 0.0
    picture, counts = np.zeros((rows, columns, 3), np.uint8), np.zeros((3, 256), np.int32)
    for row in range(rows):
        for channel in range(3):
            for column in range(columns):
                value = colours[row, channel, column]
                level = int((value - low) * gain + 0.5) if _is_known(value, no_data) else 0
                picture[row, column, channel] = level
                counts[channel * false_colour, level] += 1
    for channel in range(3):
        ground = _upper_median(counts[channel * false_colour])
        for row in range(rows):
            for column in range(columns):
                picture[row, column, channel] = _toned(picture[row, column, channel], ground)
    return picture


@inline
def _upper_median(counts: np.ndarray) -> int:
    level, rest = 0, sum(counts) // 2  # NumPy's sum would have every start import SciPy
    while level < len(counts) - 1 and rest >= counts[level]:
        level, rest = level + 1, rest - counts[level]
    return level


@inline
def _toned(level: int, ground: int) -> float:
    """On the curve that takes the ground's level to its tone, and keeps white."""
    step = (255 - _HAZE) / 255
    value, middle = _HAZE + step * level, min(_HAZE + step * ground, 251)
    bend = middle * (255 - _GROUND_TONE) / (_GROUND_TONE * (255 - middle))
    return np.rint(255 * value / (value + bend * (255 - value)))


@brief_kernel
def band_medians(pixels: np.ndarray, good: np.ndarray, no_data: float) -> np.ndarray:
    """The upper median of each band's known values in (n, bands), which it sorts; else NaN."""
    count, bands = pixels.shape
    known = np.zeros(bands, np.int32)
    for pixel in pixels:
        for band in range(bands):
            usable = _is_known(pixel[band], no_data)
            known[band] += usable
            pixel[band] = pixel[band] if usable else np.float32(np.inf)
    for end in range(count - 1, 0, -1):  # a bubble sort, since it runs on all bands at once
        for index in range(end):
            one, other = pixels[index], pixels[index + 1]
            for band in range(bands):
                a, b = one[band], other[band]
                one[band], other[band] = lesser(a, b), greater(a, b)
    medians = np.empty(bands, np.float32)
    for band in range(bands):
        medians[band] = pixels[known[band] // 2, band] if good[band] and known[band] else np.nan
    return medians


@brief_kernel
def blank_unknown(spectrum: np.ndarray, good: np.ndarray, no_data: float) -> None:
    for band in range(len(spectrum)):
        if not (good[band] and _is_known(spectrum[band], no_data)):
            spectrum[band] = np.nan


@brief_kernel
def oddest_pixel(
    patch: np.ndarray,
    background: np.ndarray,
    scores: np.ndarray,
    peak_row: int,
    peak_column: int,
    reach: int,
    no_data: float,
) -> tuple[int, int]:
    """The row and column within `reach` of the peak whose spectrum is least like the background.

    `patch` is (rows, columns, bands). Columns whose `scores` are NaN are masked, and become NaN.
    """
    rows, columns, bands = patch.shape
    furthest, oddest = -1.0, (peak_row, peak_column)
    for row in range(rows):
        for column in range(columns):
            distance, masked = 0.0, math.isnan(scores[column])
            for band in range(bands):
                if masked or not _is_known(patch[row, column, band], no_data):
                    patch[row, column, band] = np.nan
                gap = patch[row, column, band] - background[band]
                distance += 0.0 if math.isnan(gap) else np.float64(gap) ** 2
            steps = max(abs(row - peak_row), abs(column - peak_column))
            distance *= 1.0 if steps else _PEAK_FAVOUR
            if steps <= reach and not masked and distance > furthest:
                furthest, oddest = distance, (row, column)
    return oddest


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
            known = _is_known(red, no_data) & _is_known(green, no_data) & _is_known(blue, no_data)
            if known and not math.isnan(scores[sample]):
                cells[column, 0] += red
                cells[column, 1] += green
                cells[column, 2] += blue
                cells[column, 3] += 1


@inline
def _is_known(value: float, no_data: float) -> bool:
    return bool((abs(value) < np.float32(np.inf)) & (value != np.float32(no_data)))
