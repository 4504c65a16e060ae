"""A close look at a region: its preview, and the pixels that its label is judged from."""

import bisect
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.glimpses import band_medians, blank_unknown, oddest_pixel, thumbnail
from swathsift.stream.onboard.detect.chips import Window
from swathsift.stream.onboard.detect.colour import is_false_colour
from swathsift.stream.onboard.detect.radiometry import Radiometry
from swathsift.stream.records import Preview, Region

THUMBNAIL_SIDE = 16
_PROBED_BANDS = 32
_BORDER_PIXELS = 4  # on the window's first line, and on its last
_MOST_REACH = 4


@dataclass(frozen=True, slots=True, eq=False)
class Closeup:
    preview: Preview
    around: np.ndarray  # float32 (pixels, probed bands): those about the peak, NaN where unknown


def probed_bands(bands: int) -> slice:
    """Few enough to read quickly, since each band of a pixel lies on a cache line of its own."""
    step = -(-bands // _PROBED_BANDS)
    return slice(step // 2, bands, step)


def peak_reach(finest_scale: int) -> int:
    """How far from a region's peak its cause may lie, as detectors score windows of cells."""
    return min(2 * finest_scale - 1, _MOST_REACH)


class Previewer:
    """Reads only the few pixels it needs, since every region gets a preview."""

    def __init__(self, radiometry: Radiometry, finest_scale: int) -> None:
        bands = radiometry.camera.bands
        self._good, self._no_data = radiometry.good, radiometry.no_data
        self._false_colour = is_false_colour(radiometry.camera, radiometry.good)
        self._probed = probed_bands(bands)
        self._probes = len(range(bands)[self._probed])
        self._reach = peak_reach(finest_scale)
        self._border = np.empty((2 * _BORDER_PIXELS, bands), np.float32)

    def look(self, region: Region, window: Window, peak_scores: np.ndarray) -> Closeup:
        """`peak_scores` is the row of the peak's line, whose NaNs tell the masked columns."""
        ring = window.ring
        lines, scale = ring.lines, ring.scale
        numbers = [number for number in window.lines if number in lines]
        place = min(bisect.bisect_left(numbers, region.peak_line // scale), len(numbers) - 1)
        sample = region.peak_sample // scale
        left, right = window.samples.start, window.samples.stop

        # One step for both axes keeps the shape, and this phase keeps the peak in the picture.
        step = -(-max(len(numbers), right - left) // THUMBNAIL_SIDE)
        slots = [ring.slots[number] for number in numbers[place % step :: step]]
        across = slice(left + (sample - left) % step, right, step)
        colours = ring.colours[slots, :, across].astype(np.float32, order="C")
        picture = thumbnail(colours, self._no_data, self._false_colour)
        background = self._background(lines[numbers[0]], lines[numbers[-1]], left, right)

        reach = self._reach if scale == 1 else 1
        top, start = max(place - reach - 1, 0), max(sample - reach - 2, left)
        near = [lines[number] for number in numbers[top : place + reach + 2]]
        end = min(sample + reach + 3, right)
        patch = np.empty((len(near), end - start, self._probes), np.float32)
        for index, values in enumerate(near):
            patch[index] = values[self._probed, start:end].T
        scores = peak_scores[start:end] if scale == 1 else np.zeros(end - start, np.float32)
        usual = background[self._probed].copy()
        row, column = oddest_pixel(
            patch, usual, scores, place - top, sample - start, reach, self._no_data
        )
        target = near[row][:, start + column].astype(np.float32)
        blank_unknown(target, self._good, self._no_data)
        return Closeup(Preview(picture, target, background), patch.reshape(-1, self._probes))

    def _background(self, first: np.ndarray, last: np.ndarray, left: int, right: int) -> np.ndarray:
        """A median, since the border may touch the target, a neighbour or a bad value."""
        count = min(_BORDER_PIXELS, right - left)
        step = max((right - left - 1) // (_BORDER_PIXELS - 1), 1)
        across = slice(left, left + (count - 1) * step + 1, step)
        border = self._border[: 2 * count]
        border[:count] = first[:, across].T
        border[count:] = last[:, across].T
        return band_medians(border, self._good, self._no_data)
