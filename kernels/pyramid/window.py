"""Evidence from a candidate's 15 × 15 window: how it differs from its surroundings, and its shape.

A window is float32 (bands, AREA): 16 × 16 cells, which fill whole vectors, with the last row and
column unused. Maps of it are
summed up ring by ring, so the evidence is the same whichever way the aircraft flies.
"""

import math

import numpy as np

from swathsift.kernels.gmrf.estimators import fit_aml
from swathsift.kernels.gmrf.model import CLUTTER, SUMS
from swathsift.kernels.jit import brief_kernel, inline, kernel
from swathsift.kernels.pyramid.cells import BINS, PADDING, compress
from swathsift.kernels.pyramid.context import (
    COLUMN,
    CONTRAST_EVIDENCE,
    CROWD_EVIDENCE,
    RARITY_EVIDENCE,
    ROW,
    ROW_PERIOD,
    describe_crowd,
    describe_rarity,
    inside,
)
from swathsift.kernels.pyramid.ground import (
    Ground,
    combine,
    fill_metric,
    second_moments,
    squared_lengths,
    whiten,
)
from swathsift.kernels.simd.extremes import greater, lesser
from swathsift.kernels.simd.lanes import copy

RADIUS, WIDTH = 7, 16
AREA = WIDTH**2
CENTRE = RADIUS * WIDTH + RADIUS
RING_EDGES = 0.5, 1.5, 2.5, 3.6, 5.3, 7.6
LOCAL_RIDGE = 0.1  # of the mean variance, since about 100 cells give the window's own covariance
MEMBER = 0.45  # of the target's contrast: the least that a cell or pixel of it shows

_DOWN, _ACROSS = (axis - RADIUS for axis in np.divmod(np.arange(AREA), WIDTH))
_RING = np.searchsorted(RING_EDGES, np.hypot(_DOWN, _ACROSS))  # 0 for the centre, then 1 to 5
_BY_RING = np.argsort(_RING, kind="stable").astype(np.uint32)
_RING_ENDS = np.cumsum(np.bincount(_RING))
_SURROUND = ((_RING == 4) | (_RING == 5)).astype(np.float32)
_RINGS = len(RING_EDGES) - 1

# For the GMRF: (target or clutter, sum, cell) is 1 where that sum has a term. The guard is 1.
_BLOCK = np.maximum(abs((_DOWN + 1) // 3), abs((_ACROSS + 1) // 3))
_PAIRS = np.array([_RING >= 0, (_ACROSS + 1) % 3 < 2, (_DOWN + 1) % 3 < 2, _RING >= 0])
_TERMS = np.array([_PAIRS & (ring == _BLOCK) for ring in (0, 2)], np.float32)

# The maps: three matched filters, and two distances from the target.
_PLAIN, _TEXTURE, _LOCAL, _PLAIN_DISTANCE, _TEXTURE_DISTANCE = range(5)
_MAPS = 5

GMRF_EVIDENCE, MATCH_EVIDENCE, SHAPE_EVIDENCE = 2, 7, 7
RING_EVIDENCE = _RINGS * 5 * _MAPS
_SIZES = {
    "contrast": CONTRAST_EVIDENCE,
    "crowd": CROWD_EVIDENCE,
    "rarity": RARITY_EVIDENCE,
    "gmrf": GMRF_EVIDENCE,
    "match": MATCH_EVIDENCE,
    "shape": SHAPE_EVIDENCE,
    "rings": RING_EVIDENCE,
}
_, _CROWD, _RARITY, _GMRF, _MATCH, _SHAPE, _RINGS_AT, EVIDENCE = _STARTS = [
    int(start) for start in np.cumsum([0, *_SIZES.values()])
]
# Where each kind of evidence lies in a candidate's row.
KINDS = dict(zip(_SIZES, map(slice, _STARTS, _STARTS[1:]), strict=False))

# What the outline needs: the filter that is 0 on the background and 1 on the target, and where.
SEED = np.dtype(
    [
        ("inverse_knee", "f4", BINS),
        ("weights", "f4", BINS),
        ("offset", "f4"),
        ("row", "i8"),
        ("column", "i8"),
        ("box", "i8", 4),  # the first and last row, and column, of the cells that it fills
    ],
    align=True,
)


@brief_kernel
def describe_windows(
    ring: np.ndarray,
    rows: int,
    grounds: np.ndarray,
    learnt_at: int,
    memory: np.ndarray,
    contrasts: np.ndarray,
    chosen: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """All the evidence, (n, EVIDENCE), and a `SEED`, for the `chosen` columns of the memory.

    The ground was learnt when the stretch had `learnt_at` rows.
    """
    ground, bands = grounds[0], ring.shape[1] - 1
    evidence, seeds = np.empty((len(chosen), EVIDENCE), np.float32), np.zeros(len(chosen), SEED)
    window, white = np.empty((bands, AREA), np.float32), np.empty((bands, AREA), np.float32)
    maps, cosines = np.empty((_MAPS, AREA), np.float32), np.empty(memory.shape[1], np.float32)
    target, background = np.zeros(BINS, np.float32), np.zeros(BINS, np.float32)
    for index, at in enumerate(chosen):
        found, seed = evidence[index], seeds[index]
        row = seed.row = rows - (rows - int(memory[ROW, at])) % ROW_PERIOD
        column = seed.column = int(memory[COLUMN, at])
        _gather(ring, rows, row, column, ground, window)
        _gmrf(window, found[_GMRF:])
        weights = _centre_on_background(window, ground, white, background)
        _fill_maps(window, white, weights, ground, target, maps, seed.weights, found[_MATCH:])
        _describe_rings(maps, found[_RINGS_AT:])
        _describe_shape(maps, seed.box, found[_SHAPE:])
        for band in range(bands):
            target[band] += background[band]
            seed.inverse_knee[band] = ground.inverse_knee[band]
            seed.offset -= seed.weights[band] * (background[band] + ground.mean[band])
        for place in range(CONTRAST_EVIDENCE):
            found[place] = contrasts[at, place]
        describe_crowd(memory, bands, at, cosines, found[_CROWD:])
        where = row - learnt_at, column
        describe_rarity(ground, bands, where, target, background, found[_RARITY:])
    return evidence, seeds


@kernel
def _gather(
    ring: np.ndarray, rows: int, row: int, column: int, ground: Ground, window: np.ndarray
) -> None:
    """Fill `window` with y, less the ground's mean."""
    cells = ring.shape[2] - PADDING
    clear = RADIUS <= column < cells - RADIUS
    for i in range(WIDTH):
        source = ring[inside(row, min(i - RADIUS, RADIUS), rows) % len(ring)]
        for band in range(len(window)):
            if clear:
                copy(source, (band, column - RADIUS), window, (band, i * WIDTH), WIDTH)
            else:
                for j in range(WIDTH):
                    window[band, i * WIDTH + j] = source[band, inside(column, j - RADIUS, cells)]
    for band in range(len(window)):
        into, inverse, mean = window[band], ground.inverse_knee[band], ground.mean[band]
        for p in range(AREA):
            into[p] = compress(into[p] * inverse) - mean


@kernel
def _gmrf(window: np.ndarray, evidence: np.ndarray) -> None:
    """The AML-GMRF's score with guard 1 (Schweizer and Moura, eq. 51), and the plain ratio."""
    bands, outer = len(window), _TERMS[1, 0]
    products = np.zeros((4, AREA), np.float32)
    centred = np.zeros((2, AREA + WIDTH), np.float32)
    for band in range(bands):
        values, x, before = window[band], centred[band % 2], centred[1 - band % 2]
        mean = _dot(outer, values) / np.float32(144)
        for p in range(AREA):
            x[p] = values[p] - mean
        for p in range(AREA):
            products[0, p] += x[p] * x[p]
            products[3, p] += x[p] * before[p]
        for p in range(AREA):  # the pairs that run off the window are no terms
            products[1, p] += x[p] * x[p + 1]
            products[2, p] += x[p] * x[p + WIDTH]
    sums, betas = np.zeros((SUMS, 1)), np.zeros((3, 1))
    for kind in range(4):
        sums[CLUTTER + kind, 0] = _dot(_TERMS[1, kind], products[kind])
    fit_aml(sums, 1, 3, bands, betas)
    squares = own = np.float64(_dot(_TERMS[0, 0], products[0]))
    clutter = sums[CLUTTER, 0]
    for axis in range(3):
        own -= 2 * betas[axis, 0] * _dot(_TERMS[0, axis + 1], products[axis + 1])
        clutter -= 2 * betas[axis, 0] * sums[CLUTTER + 1 + axis, 0]
    evidence[0] = 16 * own / (clutter + 1e-7)
    evidence[1] = 16 * squares / (sums[CLUTTER, 0] + 1e-7)


@kernel
def _centre_on_background(
    window: np.ndarray, ground: Ground, white: np.ndarray, background: Ground
) -> np.ndarray:
    """Take the surround's mean off `window`, and fill `white`. Returns each cell's weight in it.

    Odd cells weigh little, so that a crowd of targets is not its own background.
    """
    _subtract_mean(window, _SURROUND, background)
    whiten(ground.texture, window, white)
    weights = squared_lengths(white)
    unit = np.float32(0)
    for p in range(AREA):
        unit += _SURROUND[p] * math.sqrt(weights[p])
    inverse = np.float32(1 / (2 * (unit / _RING_CELLS) ** 2 + 1e-9))
    for p in range(AREA):
        weights[p] = _SURROUND[p] / (np.float32(1) + (weights[p] * inverse) ** 2)
    shift = np.zeros(BINS, np.float32)
    _subtract_mean(white, weights, shift)
    _subtract_mean(window, weights, shift)
    for band in range(len(window)):
        background[band] += shift[band]
    return weights


_RING_CELLS = float(_SURROUND.sum())


@inline
def _subtract_mean(vectors: np.ndarray, weights: np.ndarray, mean: np.ndarray) -> None:
    total = _dot(weights, _SURROUND)
    for band in range(len(vectors)):
        values = vectors[band]
        mean[band] = own = _dot(weights, values) / total
        for p in range(AREA):
            values[p] -= own


@kernel
def _fill_maps(
    window: np.ndarray,
    white: np.ndarray,
    weights: np.ndarray,
    ground: Ground,
    target: np.ndarray,
    maps: np.ndarray,
    outliner: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Estimate the target, d, from the cells like the centre, and map the window against it.

    A matched filter is 0 on the background and 1 on the target, and distances are in units of |d|.
    `outliner` gets the weights on y of the filter in the texture's metric.
    """
    bands = len(window)
    step, local = np.zeros(BINS, np.float32), np.zeros(BINS, np.float32)
    centre = _estimate_target(window, white, target, step)
    covariance, metric = second_moments(white, weights), np.zeros((BINS, BINS), np.float32)
    fill_metric(covariance, LOCAL_RIDGE, metric)
    variance = 0.0
    for i in range(bands):  # local = metricᵀ metric step
        variance += covariance[i, i]
        whitened = _dot(metric[i], step)
        for k in range(BINS):
            local[k] += whitened * metric[i, k]
    plain = _match(target, window, _dot(target, target), maps[_PLAIN])
    textured = _match(step, white, _dot(step, step), maps[_TEXTURE])
    adapted = _match(local, white, _dot(local, step), maps[_LOCAL])
    for i in range(bands):
        for k in range(BINS):
            outliner[k] += step[i] * ground.texture[i, k] / textured
    _fill_distances(window, maps[_PLAIN], plain, maps[_PLAIN_DISTANCE])
    _fill_distances(white, maps[_TEXTURE], textured, maps[_TEXTURE_DISTANCE])
    grey = np.float32(0)
    for band in range(bands):
        grey += target[band]
    evidence[0], evidence[1] = math.sqrt(plain) / ground.plain, math.sqrt(textured)
    evidence[2], evidence[3] = math.sqrt(adapted / bands), math.sqrt(variance)
    evidence[4] = math.sqrt(abs(1 - grey * grey / (bands * plain)))
    evidence[5], evidence[6] = 3 * grey / bands, centre


@inline
def _fill_distances(
    vectors: np.ndarray, matched: np.ndarray, response: np.float32, into: np.ndarray
) -> None:
    """|y − d|² / |d|² = |y|² / |d|² − 2 matched + 1."""
    squares = squared_lengths(vectors)
    for p in range(AREA):
        into[p] = math.sqrt(abs(squares[p] / response - matched[p] - matched[p] + np.float32(1)))


@inline
def _estimate_target(
    window: np.ndarray, white: np.ndarray, target: np.ndarray, step: np.ndarray
) -> np.float32:
    """Average the middle nine cells, each by its likeness to the centre. Returns their weight."""
    squares, total = np.float32(1e-12), np.float32(0)
    for band in range(len(white)):
        squares += white[band, CENTRE] ** 2
        target[band] = 0
    for p in _BY_RING[:9]:
        likeness = np.float32(0)
        for band in range(len(white)):
            likeness += white[band, p] * white[band, CENTRE]
        weight = min(max(likeness / squares, np.float32(1e-6)), np.float32(1)) ** 4
        total += weight
        for band in range(len(white)):
            target[band] += weight * window[band, p]
            step[band] += weight * white[band, p]
    for band in range(len(white)):
        target[band] /= total
        step[band] /= total
    return total / 9


@inline
def _match(
    weights: np.ndarray, vectors: np.ndarray, response: np.float32, into: np.ndarray
) -> np.float32:
    response += np.float32(1e-12)
    combine(weights, vectors, len(vectors), into)
    for p in range(AREA):
        into[p] /= response
    return response


@kernel
def _describe_rings(maps: np.ndarray, evidence: np.ndarray) -> None:
    """Each map's mean, deviation, least and greatest value in each ring."""
    for ring in range(_RINGS):
        first, stop = _RING_ENDS[ring], _RING_ENDS[ring + 1]
        for kind in range(_MAPS):
            values, total, squares = maps[kind], np.float32(0), np.float32(0)
            least, most, roots = np.float32(np.inf), np.float32(-np.inf), np.float32(0)
            for i in range(first, stop):
                value = values[_BY_RING[np.uintp(i)]]
                total, squares = total + value, squares + value * value
                least, most = lesser(least, value), greater(most, value)
                roots += math.sqrt(abs(value))
            mean, at = total / (stop - first), 5 * (kind * _RINGS + ring)
            evidence[at], evidence[at + 1] = (
                mean,
                math.sqrt(abs(squares / (stop - first) - mean**2)),
            )
            evidence[at + 2], evidence[at + 3] = least, most
            evidence[at + 4] = (roots / (stop - first)) ** 2


@kernel
def _describe_shape(maps: np.ndarray, box: np.ndarray, evidence: np.ndarray) -> None:
    """The cells of the target that are joined to the centre: their box, area, form and rim."""
    matched = maps[_TEXTURE]
    members = flood(matched[:-WIDTH], WIDTH, 2 * RADIUS + 1, CENTRE)
    down = across = down2 = across2 = both = own = rim = 0.0
    for p in members:
        i, j = _DOWN[p], _ACROSS[p]
        box[0], box[1], box[2], box[3] = (
            min(box[0], i),
            max(box[1], i),
            min(box[2], j),
            max(box[3], j),
        )
        down, across, down2, across2, both = (
            down + i,
            across + j,
            down2 + i * i,
            across2 + j * j,
            both + i * j,
        )
        own += maps[_TEXTURE_DISTANCE, p]
        rim += max(abs(i), abs(j)) == RADIUS
    area = len(members)
    down, across = down / area, across / area
    a, b = down2 / area - down**2 + 1 / 12, across2 / area - across**2 + 1 / 12
    half, apart = (a + b) / 2, math.hypot((a - b) / 2, both / area - down * across)
    length, width = math.sqrt(12 * (half + apart)), math.sqrt(12 * abs(half - apart))
    evidence[0], evidence[1], evidence[2] = 0.1 * area, 0.1 * length, 0.1 * width
    evidence[3], evidence[4] = area / (length * width), 0.1 * math.hypot(down, across)
    evidence[5], evidence[6] = own / area, 0.1 * rim


@kernel
def flood(matched: np.ndarray, stride: int, columns: int, start: int) -> np.ndarray:
    """The flat indices joined to `start` by values over `MEMBER`, which are overwritten."""
    members, count, done = np.empty(len(matched), np.intp), 1, 0
    members[0], matched[start] = start, 0
    while done < count:
        row, column = divmod(members[done], stride)
        done += 1
        for i in range(max(row - 1, 0), min(row + 2, len(matched) // stride)):
            for p in range(i * stride + max(column - 1, 0), i * stride + min(column + 2, columns)):
                if matched[p] > MEMBER:
                    members[count], matched[p] = p, 0
                    count += 1
    return members[:count]


@inline
def _dot(a: np.ndarray, b: np.ndarray) -> np.float32:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
