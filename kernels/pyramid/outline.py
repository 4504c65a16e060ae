"""A candidate's outline at full resolution."""

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline
from swathsift.kernels.pyramid.cells import PADDING, compress
from swathsift.kernels.pyramid.window import RADIUS, flood

# The columns of an outline: a region's fields, in their order.
LINE_MIN, LINE_MAX, SAMPLE_MIN, SAMPLE_MAX, PEAK_LINE, PEAK_SAMPLE, CONFIDENCE, PIXELS = range(8)


@brief_kernel
def outline_seeds(
    ring: np.ndarray,
    lines: int,
    scale: int,
    seeds: np.ndarray,
    confidences: np.ndarray,
    scores: np.ndarray,
) -> np.ndarray:
    """Outline each seed in the ring of scale 1, (n, 8), and paint it into the ring of `scores`.

    An outline is the joined pixels that pass the seed's filter, once that is averaged over about
    half a cell. It stays within a cell of the cells that the seed fills, and within its window.
    """
    outlines, samples = np.empty((len(seeds), 8)), ring.shape[2] - PADDING
    for index in range(len(seeds)):
        seed, outline = seeds[index], outlines[index]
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
            matched = _averaged_down(_averaged_down(matched, scale).T.copy(), scale).T.copy()
        peak = _peak(matched, seed.row * scale - top, seed.column * scale - left, scale)
        width = right - left
        members = flood(matched.reshape(-1), width, width, peak)
        outline[LINE_MIN] = outline[LINE_MAX] = outline[PEAK_LINE] = top + peak // width
        outline[SAMPLE_MIN] = outline[SAMPLE_MAX] = outline[PEAK_SAMPLE] = left + peak % width
        outline[CONFIDENCE], outline[PIXELS] = confidences[index], len(members)
        for member in members:
            line, sample = top + member // width, left + member % width
            outline[LINE_MIN], outline[LINE_MAX] = min(outline[LINE_MIN], line), max(outline[LINE_MAX], line)
            outline[SAMPLE_MIN] = min(outline[SAMPLE_MIN], sample)
            outline[SAMPLE_MAX] = max(outline[SAMPLE_MAX], sample)
            row = scores[line % len(scores)]
            row[sample] = max(row[sample], confidences[index])
    return outlines


@inline
def _span(centre: int, before: int, after: int, scale: int, length: int) -> tuple[int, int]:
    """The pixels of the cells from `before` to `after` the centre, and of one more each way."""
    first, last = centre + max(before - 1, -RADIUS), centre + min(after + 1, RADIUS)
    return max(first * scale, 0), min((last + 1) * scale, length)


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
