"""A close look at a region: its preview, and the pixels that its label is judged from."""

from dataclasses import dataclass

import numpy as np

from swathsift.kernels.extract.closeup import look
from swathsift.stream.onboard.detect.radiometry import Radiometry
from swathsift.stream.onboard.extract.chips import Window
from swathsift.stream.onboard.lines.colour import display_bands, is_false_colour
from swathsift.stream.records import Preview, Region

_PROBED_BANDS = 32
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
        camera, good = radiometry.camera, radiometry.good
        probed = probed_bands(camera.bands)
        self._reach = peak_reach(finest_scale)
        self._of_camera = (
            (probed.start, probed.step),
            display_bands(camera, good),
            is_false_colour(camera, good),
            good,
            radiometry.no_data,
        )

    def look(self, region: Region, window: Window, peak_scores: np.ndarray) -> Closeup:
        """`peak_scores` is the row of the peak's line, whose NaNs tell the masked columns."""
        ring, lines, samples = window.ring, window.lines, window.samples
        scale = ring.scale
        picture, target, background, around = look(
            ring.table,
            ring.oldest,
            ring.kind,
            (lines.start, lines.stop, samples.start, samples.stop),
            (region.peak_line // scale, region.peak_sample // scale),
            self._reach if scale == 1 else 1,
            peak_scores if scale == 1 else peak_scores[:0],
            *self._of_camera,
        )
        return Closeup(Preview(picture, target, background), around)
