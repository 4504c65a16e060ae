"""The strip: the whole swath at low resolution, as a picture and as scores."""

import numpy as np

from swathsift.kernels.glimpses import add_colours, keep_highest
from swathsift.stream.onboard.detect.colour import display_bands
from swathsift.stream.onboard.detect.radiometry import Radiometry
from swathsift.stream.records import Line, Strip

COLUMNS = 64
ROWS = 16
LINES_PER_ROW = 24
_COLOUR_LINES = 12  # one line in this many gives its colours; every line gives its scores
_STEP = 8  # of 256 levels: finer ones would cost the link more than they show
_CONTRAST = 1.5
_DRIFT = 1.02  # the most that the stretch moves from one strip to the next
_LOST = 8.0  # unless it is this many times off, as when the lens cap comes off


class StripMaker:
    def __init__(self, run: str, radiometry: Radiometry) -> None:
        camera = radiometry.camera
        columns = min(COLUMNS, camera.samples)
        self._run, self._no_data = run, radiometry.no_data
        self._bands = display_bands(camera, radiometry.good)
        self._edges = np.arange(columns + 1) * camera.samples // columns
        self._dark, self._response = (
            self._cell_means(frame[self._bands]) for frame in (radiometry.dark, radiometry.response)
        )
        self._cells = np.zeros((ROWS, columns, 4))
        self._highest = np.zeros((ROWS, camera.samples), np.float32)
        self._first: int | None = None
        self._last = self._coloured = 0
        self._grey = 0.0  # the value that is shown as mid-grey

    def push(self, line: Line, scores: np.ndarray, threshold: float) -> list[Strip]:
        """Take each scored line, in order. Flush first at a gap."""
        full = self._first is not None and line.seq >= self._first + ROWS * LINES_PER_ROW
        strips = self.flush() if full else []
        if self._first is None:
            self._first, self._coloured = line.seq, -1
        self._last, place = line.seq, line.seq - self._first
        keep_highest(scores, float(threshold), self._highest[place // LINES_PER_ROW])
        if place // _COLOUR_LINES != self._coloured:
            self._coloured = place // _COLOUR_LINES
            colours = np.ascontiguousarray(line.values[self._bands], np.float32)
            cells = self._cells[place // LINES_PER_ROW]
            add_colours(colours, scores, self._edges, self._no_data, cells)
        return strips

    def flush(self) -> list[Strip]:
        if self._first is None:
            return []
        rows = (self._last - self._first) // LINES_PER_ROW + 1
        ratios = np.maximum.reduceat(self._highest[:rows], self._edges[:-1], axis=1)
        picture = self._picture(self._cells[:rows])
        strip = Strip(self._run, self._first, self._last, picture, _score_levels(ratios))
        self._cells[:rows] = self._highest[:rows] = 0
        self._first = None
        return [strip]

    def _picture(self, cells: np.ndarray) -> np.ndarray:
        """A curve that never clips, so bright and dark ground both show under one stretch."""
        seen = cells[..., 3] > 0
        light = cells[..., :3] / np.maximum(cells[..., 3:], 1) - self._dark
        light = (light / np.where(self._response > 0, self._response, np.inf)).clip(min=0)
        light[~seen] = 0
        self._follow(float(light.sum()) / max(3 * int(seen.sum()), 1))
        tone = (light / (self._grey or 1)) ** _CONTRAST
        return _stepped(255 * tone / (1 + tone))

    def _follow(self, level: float) -> None:
        grey = self._grey
        if grey / _LOST < level < grey * _LOST:
            self._grey = min(max(level, grey / _DRIFT), grey * _DRIFT)
        elif level > 0:
            self._grey = level

    def _cell_means(self, values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, self._edges[:-1], axis=1) / np.diff(self._edges)).T


def _score_levels(ratios: np.ndarray) -> np.ndarray:
    """In proportion up to the threshold, at 128, and then 32 more for each doubling."""
    above = 128 + 32 * np.log2(np.maximum(ratios, 1))
    return _stepped(np.where(ratios > 1, above, 127 * ratios))


def _stepped(levels: np.ndarray) -> np.ndarray:
    return levels.clip(0, 255).astype(np.uint8) // _STEP * _STEP
