"""A region's preview: a thumbnail, and the spectra of its peak and its surroundings."""

import bisect

import numpy as np

from swathsift.stream.onboard.detect.chips import Window
from swathsift.stream.records import Preview, Region

THUMBNAIL_SIDE = 16


def make_preview(region: Region, window: Window, colour_bands: np.ndarray) -> Preview:
    """Reads only the few pixels it needs, since every region gets one, even without a chip."""
    lines, scale = window.ring.lines, window.ring.scale
    numbers = [number for number in window.lines if number in lines]
    peak_place = min(bisect.bisect_left(numbers, region.peak_line // scale), len(numbers) - 1)
    peak_sample = region.peak_sample // scale
    left, right = window.samples.start, window.samples.stop

    # One step for both axes keeps the shape, and this phase keeps the peak in the picture.
    step = -(-max(len(numbers), right - left) // THUMBNAIL_SIDE)
    across = slice(left + (peak_sample - left) % step, right, step)
    rows = [lines[number][colour_bands, across] for number in numbers[peak_place % step :: step]]

    edges = slice(left, right, max(1, (right - left - 1) // 3))
    around = np.concatenate([lines[numbers[0]][:, edges], lines[numbers[-1]][:, edges]], axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        return Preview(
            _stretched(np.array(rows, np.float32).transpose(0, 2, 1)),
            _finite(lines[numbers[peak_place]][:, peak_sample].astype(np.float32)),
            _finite(_band_medians(around.astype(np.float32))),
        )


def _band_medians(pixels: np.ndarray) -> np.ndarray:
    """A median, since the border may touch the target, a neighbour or a bad value."""
    pixels.sort(axis=1)
    return pixels[:, pixels.shape[1] // 2].copy()


def _finite(values: np.ndarray) -> np.ndarray:
    values[~np.isfinite(values)] = 0
    return values


def _stretched(picture: np.ndarray) -> np.ndarray:
    """One stretch for all three channels, so that colours keep their meaning."""
    picture = _finite(picture)
    low, high = float(picture.min()), float(picture.max())
    gain = 255 / (high - low) if high > low else 0.0
    return np.ascontiguousarray((picture - low) * gain + 0.5, np.uint8)
