"""A candidate's outline at full resolution."""

import math

import numpy as np

from swathsift.kernels.extract.outlines import (
    LINE_MAX,
    LINE_MIN,
    PEAK_LINE,
    PEAK_SAMPLE,
    PIXELS,
    SAMPLE_MAX,
    SAMPLE_MIN,
    SCORE,
)
from swathsift.kernels.jit import brief_kernel, inline, line_kernel
from swathsift.kernels.pyramid.cells import PADDING, compress
from swathsift.kernels.pyramid.shape import MEMBER, flood, widen
from swathsift.kernels.pyramid.window import RADIUS
from swathsift.kernels.simd.extremes import greater

LEAST_CONFIDENCE = 0.02  # a candidate with less is not outlined
_SMALL_PEAK = 1.5  # a higher match is of a thing smaller than its cell, which is then outlined
_MOST_ODDS = 14.0  # so that float32 still tells a confidence from 1
_HALF_SCORE = 2.5  # the screen's score that is mapped to half of LEAST_CONFIDENCE


@brief_kernel
def outline_seeds(
    ring: np.ndarray,
    lines: int,
    scale: int,
    seeds: np.ndarray,
    odds: np.ndarray,
    scores: np.ndarray,
) -> np.ndarray:
    """Outline each likely seed, (n, 8), in the ring of scale 1, and paint it into `scores`.

    An outline is the joined pixels that pass the seed's filter, once that is averaged over about
    half a cell. It stays within a cell of the cells that the seed fills, and within its window.
    """
    outlines, count, samples = np.empty((len(seeds), 8)), 0, ring.shape[2] - PADDING
    for index in range(len(seeds)):
        confidence = np.float32(1 / (1 + math.exp(-min(odds[index], _MOST_ODDS))))
        if not confidence > LEAST_CONFIDENCE:
            continue
        seed, outline, count = seeds[index], outlines[count], count + 1
        top, bottom = _span(seed.row, seed.box[0], seed.box[1], scale, lines)
        left, right = _span(seed.column, seed.box[2], seed.box[3], scale, samples)
        matched = np.full((bottom - top, right - left), seed.offset, np.float32)
        for line in range(top, bottom):
            into = matched[line - top]
            for band in range(ring.shape[1] - 1):
                values = ring[line % len(ring), band, left:right]
                weight, inverse = seed.weights[band], seed.inverse_knee[band]
                for j in range(len(into)):
                    into[j] += weight * compress(values[j] * inverse)
        if scale > 1:
            _smooth(matched, scale)
        peak = _peak(matched, seed.row * scale - top, seed.column * scale - left, scale)
        width, flat = right - left, matched.reshape(-1)
        members, level = np.empty(len(flat), np.intp), MEMBER * max(flat[peak] / _SMALL_PEAK, 1.0)
        pixels = flood(flat, width, width, peak, level, members)
        outline[LINE_MIN] = outline[LINE_MAX] = outline[PEAK_LINE] = top + peak // width
        outline[SAMPLE_MIN] = outline[SAMPLE_MAX] = outline[PEAK_SAMPLE] = left + peak % width
        outline[SCORE], outline[PIXELS] = confidence, pixels
        for member in members[:pixels]:
            line, sample = top + member // width, left + member % width
            widen(outline, line, sample)
            row = scores[line % len(scores)]
            row[sample] = max(row[sample], confidence)
    return outlines[:count]


@line_kernel
def fill_background(
    screen: np.ndarray, rows: int, scale: int, first: int, stop: int, scores: np.ndarray
) -> None:
    """Raise lines `first` to `stop` of `scores` to the screen's, squeezed below any outline's."""
    last = screen.shape[1] - PADDING - 1
    for line in range(first, stop if rows else first):
        cells, into = screen[min(line // scale, rows - 1) % len(screen)], scores[line % len(scores)]
        if scale == 1:
            for j in range(len(into)):
                into[j] = greater(into[j], _squeezed(cells[j]))
        else:
            for j in range(len(into)):
                into[j] = greater(into[j], _squeezed(cells[min(j // scale, last)]))


@inline
def _squeezed(score: np.float32) -> np.float32:
    """The fourth power makes the tail about as steep as that of the outlines' odds."""
    power = (min(score, np.float32(60)) * np.float32(1 / _HALF_SCORE)) ** 4
    return np.float32(LEAST_CONFIDENCE) * power / (power + np.float32(1))


@inline
def _span(centre: int, before: int, after: int, scale: int, length: int) -> tuple[int, int]:
    """The pixels of the cells from `before` to `after` the centre, and of one more each way."""
    first, last = centre + max(before - 1, -RADIUS), centre + min(after + 1, RADIUS)
    return max(first * scale, 0), min((last + 1) * scale, length)


@inline
def _smooth(matched: np.ndarray, scale: int) -> None:
    """A little of each pixel's own value stays, which keeps the peak on a small thing."""
    means = _averaged_down(_averaged_down(matched, scale).T.copy(), scale)
    for i in range(len(matched)):
        for j in range(matched.shape[1]):
            matched[i, j] = means[j, i] + np.float32(0.8 / scale) * (matched[i, j] - means[j, i])


@inline
def _averaged_down(values: np.ndarray, scale: int) -> np.ndarray:
    """Means over the rows within a quarter of a cell, or one. A step stays where it is."""
    reach, means = max(scale // 4, 1), np.zeros_like(values)
    for row in range(len(values)):
        first, stop = max(row - reach, 0), min(row + reach + 1, len(values))
        share, into = np.float32(1 / (stop - first)), means[row]
        for other in range(first, stop):
            for j in range(len(into)):
                into[j] += share * values[other, j]
    return means


@inline
def _peak(matched: np.ndarray, top: int, left: int, scale: int) -> int:
    """The flat index of the best match in the seed's own cell."""
    best, peak = np.float32(-np.inf), top * matched.shape[1] + left
    for i in range(top, min(top + scale, matched.shape[0])):
        for j in range(left, min(left + scale, matched.shape[1])):
            if matched[i, j] > best:
                best, peak = matched[i, j], i * matched.shape[1] + j
    return peak
