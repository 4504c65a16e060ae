"""The screen: a cheap score for every cell, whose peaks are the candidates.

A cell's isolation is its distance from the ground in the direction where that is least, so an edge
or a road has little. Directions that leave the swath or the stretch of lines don't count, so a
target at an edge is never compared with its own mirror image.
"""

import math

import numpy as np

from swathsift.kernels.detect.mirror import reflected
from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.cells import PADDING, compress
from swathsift.kernels.pyramid.ground import Record
from swathsift.kernels.pyramid.vectors import combine
from swathsift.kernels.simd.extremes import lesser

REACH = 6
LAG = REACH + 2  # a row to smooth, and a row to tell a peak
MOST_CLUTTER = 2.5  # times the clutter so far: no more counts, or a target would hide itself
GROUND_SHARE = 0.25  # of the clutter that is the whole ground's, and not the neighbourhood's
USUAL_ISOLATION = 0.7  # of plain ground, whose residuals have length 1
CLUTTER_ROWS = 10
_MARGIN = PADDING // 2

# The planes of `measures`, (MEASURES, rows, cells + PADDING): rings, as those of cells are.
# Isolation alone starts _MARGIN in, with its mirror image on either side.
ISOLATION, CLUTTER, SCORE = range(3)
MEASURES = 3


def ray_offsets(directions: int, radii: tuple[float, ...]) -> np.ndarray:
    """(directions, radii, 2): the rows and columns from a cell to those that lie on its rays."""
    angles = 2 * np.pi * np.arange(directions) / directions
    steps = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return np.rint(steps[:, None] * np.array(radii)[:, None]).astype(np.intp)


def white_ring(bands: int, cells: int) -> np.ndarray:
    """Room for whitened rows: bands in fours, and NaN on either side of the swath."""
    white = np.zeros((2 * REACH + 1, bands + -bands % 4, cells + PADDING), np.float32)
    white[:, 0] = np.nan
    return white


@line_kernel
def screen_rows(
    ring: np.ndarray,
    grounds: np.ndarray,
    first: int,
    stop: int,
    rows: int,
    renewed: bool,
    offsets: np.ndarray,
    floor: float,
    white: np.ndarray,
    scratch: np.ndarray,
    measures: np.ndarray,
    peaks: np.ndarray,
) -> int:
    """Take rows `first` to `stop` of a stretch that has `rows`; past those, it has ended.

    Fills `peaks` with the row and column of each new candidate, and returns their count.
    `renewed` says that the ground was learnt anew. `scratch` is float32 (bands + 2, cells).
    """
    count = 0
    for row in range(max(first - 2 * REACH, 0) if renewed else first, stop):
        if row < rows:
            _whiten_row(ring[row % len(ring)], grounds[0], scratch, white[row % len(white)])
        if row < first:  # both ends of a pair need the same metric
            continue
        if 0 <= row - REACH < rows:
            _isolate_row(white, row - REACH, rows, offsets, scratch, measures)
        if 0 <= row - REACH - 1 < rows:
            _score_row(row - REACH - 1, rows, measures)
        if 0 <= row - LAG < rows:
            count += _find_peaks(measures[SCORE], row - LAG, rows, floor, peaks[count:])
    return count


@line_kernel
def _whiten_row(cells: np.ndarray, ground: Record, logs: np.ndarray, white: np.ndarray) -> None:
    bands = len(cells) - 1
    for band in range(bands):
        values, into = cells[band], logs[band]
        inverse, mean = ground.inverse_knee[band], ground.mean[band]
        for j in range(len(into)):
            into[j] = compress(values[j] * inverse) - mean
        combine(ground.screen[band], logs, band + 1, white[band, _MARGIN:])


@line_kernel
def _isolate_row(
    white: np.ndarray,
    row: int,
    rows: int,
    offsets: np.ndarray,
    scratch: np.ndarray,
    measures: np.ndarray,
) -> None:
    """Fill the row's isolation: the least, over directions, RMS distance along one."""
    slots, planes, width = white.shape
    squares, least, flat = scratch[0], scratch[1], white.reshape(-1)
    here = row % slots * planes * width + _MARGIN
    for j in range(len(least)):
        least[j] = np.inf
    for direction in range(len(offsets)):
        near_row, near_column = offsets[direction, 0, 0], offsets[direction, 0, 1]
        far_row, far_column = offsets[direction, 1, 0], offsets[direction, 1, 1]
        if not 0 <= row + far_row < rows:
            continue
        near = (row + near_row) % slots * planes * width + _MARGIN + near_column
        far = (row + far_row) % slots * planes * width + _MARGIN + far_column
        for j in range(len(squares)):
            squares[j] = 0
        for at in range(0, planes * width, 4 * width):
            for j in range(len(squares)):
                total = squares[j]
                for plane in range(4):
                    step = at + plane * width + j
                    own = flat[np.uintp(here + step)]
                    a, b = own - flat[np.uintp(near + step)], own - flat[np.uintp(far + step)]
                    total += a * a + b * b
                squares[j] = total
        for j in range(len(least)):
            least[j] = lesser(least[j], squares[j])
    isolation = measures[ISOLATION, row % measures.shape[1]]
    for j in range(len(least)):
        length = math.sqrt(np.float32(0.5) * least[j])
        isolation[_MARGIN + j] = length if length < np.inf else np.float32(0)
    _extend(isolation)
    _follow_clutter(isolation, row, measures[CLUTTER])


@inline
def _follow_clutter(isolation: np.ndarray, row: int, clutter: np.ndarray) -> None:
    """The mean isolation over 13 columns, averaged over the rows so far with fading weights."""
    before, now = clutter[(row - 1) % len(clutter)], clutter[row % len(clutter)]
    if row == 0:
        for j in range(len(before)):
            before[j] = USUAL_ISOLATION
    weight = np.float32(1 / min(row + 3, CLUTTER_ROWS))
    for j in range(len(now) - PADDING):
        total, most = np.float32(0), np.float32(MOST_CLUTTER) * before[j] + np.float32(0.1)
        for step in range(2, 15, 2):
            total += min(isolation[np.uintp(j + step)], most)
        now[j] = (np.float32(1) - weight) * before[j] + weight * total * np.float32(1 / 7)


@line_kernel
def _score_row(row: int, rows: int, measures: np.ndarray) -> None:
    """Fill the row's score: its isolation, smoothed by [1, 6, 1] / 8 both ways, over clutter."""
    slots, after = measures.shape[1], min(row + 1, rows - 1)
    a, b = measures[ISOLATION, max(row - 1, 0) % slots], measures[ISOLATION, row % slots]
    c, clutter = measures[ISOLATION, after % slots], measures[CLUTTER, after % slots]
    scores = measures[SCORE, row % slots]
    floor = np.float32(GROUND_SHARE * USUAL_ISOLATION)
    for j in range(len(scores) - PADDING):
        left, own, right = (
            np.uintp(_MARGIN + j - 1),
            np.uintp(_MARGIN + j),
            np.uintp(_MARGIN + j + 1),
        )
        smooth = _smooth(
            _smooth(a[left], b[left], c[left]),
            _smooth(a[own], b[own], c[own]),
            _smooth(a[right], b[right], c[right]),
        )
        scores[j] = smooth / (np.float32(1 - GROUND_SHARE) * clutter[j] + floor)


@inline
def _find_peaks(scores: np.ndarray, row: int, rows: int, floor: float, peaks: np.ndarray) -> int:
    """Of equal neighbours, as on a flat target, only the first is a peak."""
    slots, cells = len(scores), scores.shape[1] - PADDING
    own, count = scores[row % slots], 0
    for j in range(cells):
        if own[j] > np.float32(floor):
            is_peak = True
            for i in range(max(row - 1, 0), min(row + 2, rows)):
                others = scores[i % slots]
                for k in range(max(j - 1, 0), min(j + 2, cells)):
                    earlier = i < row or (i == row and k < j)
                    is_peak &= others[k] < own[j] or (others[k] == own[j] and not earlier)
            if is_peak:
                peaks[count, 0], peaks[count, 1] = row, j
                count += 1
    return count


def strongest(peaks: np.ndarray, measures: np.ndarray, count: int) -> np.ndarray:
    """So many of the peaks with the highest scores, in their order."""
    scores = measures[SCORE, peaks[:, 0] % measures.shape[1], peaks[:, 1]]
    return peaks[np.sort(np.argsort(-scores, kind="stable")[:count])]


@inline
def isolation_at(measures: np.ndarray, row: int, column: int) -> np.float32:
    """One cell's isolation, unsmoothed."""
    return measures[ISOLATION, row % measures.shape[1], _MARGIN + column]


@inline
def _extend(padded: np.ndarray) -> None:
    cells = len(padded) - PADDING
    for step in range(_MARGIN):
        for outside in (-1 - step, cells + step):
            padded[_MARGIN + outside] = padded[_MARGIN + reflected(outside, cells)]


@inline
def _smooth(before: np.float32, own: np.float32, after: np.float32) -> np.float32:
    return np.float32(0.125) * (before + after) + np.float32(0.75) * own
