"""A candidate's 15 × 15 window, and maps of how each cell in it compares with the candidate.

A window is 16 × 16 cells, which fill whole vectors, with the last row and column unused. The
target's step, d, is its difference from the background. A matched filter is 0 on the background
and 1 on the target, and distances from the target are in units of |d|.
"""

import math

import numpy as np

from swathsift.kernels.gmrf.estimators import fit_aml
from swathsift.kernels.gmrf.model import CLUTTER, SUMS
from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.cells import BINS, PADDING, compress, inside
from swathsift.kernels.pyramid.ground import LEAST_LENGTH, Record
from swathsift.kernels.pyramid.vectors import combine, dot, second_moments, square_lengths, whiten
from swathsift.kernels.rx.whitening import cholesky
from swathsift.kernels.simd.lanes import copy

RADIUS, WIDTH = 7, 16
AREA, CENTRE = WIDTH**2, RADIUS * WIDTH + RADIUS
DOWN, ACROSS = (axis - RADIUS for axis in np.divmod(np.arange(AREA), WIDTH))
RING_EDGES = 0.5, 1.5, 2.5, 3.6, 5.3, 7.6
RING = np.searchsorted(RING_EDGES, np.hypot(DOWN, ACROSS))  # 0 for the centre, then 1 to 5
LOCAL_RIDGE = 0.1  # of the mean variance, since about 100 cells give the window's own covariance

# Matched filters in no metric, the texture's and the window's own; and distances in the first two.
PLAIN, TEXTURE, LOCAL, PLAIN_DISTANCE, TEXTURE_DISTANCE = range(5)
MAPS = 5
GMRF_EVIDENCE, MATCH_EVIDENCE = 2, 7

_MIDDLE = np.flatnonzero(RING <= 1)
_SURROUND = ((RING == 4) | (RING == 5)).astype(np.float32)
# For the GMRF: (target or clutter, sum, cell) is 1 where that sum has a term. The guard is 1.
_BLOCK = np.maximum(abs((DOWN + 1) // 3), abs((ACROSS + 1) // 3))
_PAIRS = np.array([RING >= 0, (ACROSS + 1) % 3 < 2, (DOWN + 1) % 3 < 2, RING >= 0])
_TERMS = np.array([_PAIRS & (ring == _BLOCK) for ring in (0, 2)], np.float32)

# A record gives the compiler constant shapes. Spectra must start as zeros.
WINDOW = np.dtype(
    [
        ("cells", "f4", (BINS, AREA)),  # y, less the ground's mean; later, less the background
        ("white", "f4", (BINS, AREA)),  # the same in the texture's metric
        ("maps", "f4", (MAPS, AREA)),
        ("weights", "f4", AREA),  # of each cell in the background
        ("products", "f4", (4, AREA)),
        ("centred", "f4", (2, AREA + WIDTH)),
        ("covariance", "f8", (BINS, BINS)),
        ("factor", "f8", (BINS, BINS)),
        ("sums", "f8", (SUMS, 1)),
        ("betas", "f8", (3, 1)),
        *((name, "f4", BINS) for name in ("background", "step", "white_step", "local", "target")),
    ]
)


@line_kernel
def gather(
    ring: np.ndarray, rows: int, row: int, column: int, ground: Record, window: Record
) -> None:
    """Fill the window's `cells` from a ring of a stretch that has so many `rows`."""
    bands, cells = ring.shape[1] - 1, ring.shape[2] - PADDING
    for i in range(WIDTH):
        source = ring[inside(row, min(i - RADIUS, RADIUS), rows) % len(ring)]
        if RADIUS <= column < cells - RADIUS:
            for band in range(bands):
                copy(source, (band, column - RADIUS), window.cells, (band, i * WIDTH), WIDTH)
            continue
        for j in range(WIDTH):
            at = inside(column, j - RADIUS, cells)
            for band in range(bands):
                window.cells[band, i * WIDTH + j] = source[band, at]
    for band in range(bands):
        into, inverse, mean = window.cells[band], ground.inverse_knee[band], ground.mean[band]
        for p in range(AREA):
            into[p] = compress(into[p] * inverse) - mean


@line_kernel
def describe_gmrf(window: Record, bands: int, evidence: np.ndarray) -> None:
    """The AML-GMRF's score with guard 1 (Schweizer and Moura, eq. 51), and that with β = 0."""
    products, sums, betas = window.products, window.sums, window.betas
    products[:] = 0
    window.centred[1] = 0
    for band in range(bands):
        values, x, before = (
            window.cells[band],
            window.centred[band % 2],
            window.centred[1 - band % 2],
        )
        mean = dot(_TERMS[1, 0], values) / np.float32(16 * 9)
        for p in range(AREA):
            x[p] = values[p] - mean
        for p in range(AREA):  # the pairs that run off the window are no terms
            products[0, p] += x[p] * x[p]
            products[1, p] += x[p] * x[p + 1]
            products[2, p] += x[p] * x[p + WIDTH]
            products[3, p] += x[p] * before[p]
    for kind in range(4):
        sums[CLUTTER + kind, 0] = dot(_TERMS[1, kind], products[kind])
    fit_aml(sums, 1, 3, bands, betas)
    squares = own = np.float64(dot(_TERMS[0, 0], products[0]))
    clutter = sums[CLUTTER, 0]
    for axis in range(3):
        own -= 2 * betas[axis, 0] * dot(_TERMS[0, axis + 1], products[axis + 1])
        clutter -= 2 * betas[axis, 0] * sums[CLUTTER + 1 + axis, 0]
    evidence[0], evidence[1] = 16 * own / (clutter + 1e-7), 16 * squares / (sums[CLUTTER, 0] + 1e-7)


@line_kernel
def fill_maps(window: Record, ground: Record, bands: int, evidence: np.ndarray) -> None:
    """Estimate the background and the target's step, map the window, and describe that step."""
    cells, white, maps = window.cells, window.white, window.maps
    _centre_on_background(window, ground, bands)
    share = _estimate_step(window, bands)
    variance = second_moments(white, bands, window.weights, window.covariance)
    _solve_for_local(window, bands, (LOCAL_RIDGE * variance + LEAST_LENGTH**2) / bands)
    plain = _match(window.step, window.step, cells, bands, maps[PLAIN])
    textured = _match(window.white_step, window.white_step, white, bands, maps[TEXTURE])
    adapted = _match(window.local, window.white_step, white, bands, maps[LOCAL])
    _fill_distances(cells, bands, maps[PLAIN], plain, maps[PLAIN_DISTANCE])
    _fill_distances(white, bands, maps[TEXTURE], textured, maps[TEXTURE_DISTANCE])
    grey = np.float32(0)
    for band in range(bands):
        grey += window.step[band]
        window.target[band] = window.background[band] + window.step[band]
    evidence[0], evidence[1] = math.sqrt(plain) / ground.plain, math.sqrt(textured)
    evidence[2], evidence[3] = math.sqrt(adapted / bands), math.sqrt(variance)
    evidence[4] = math.sqrt(abs(1 - grey * grey / (bands * plain)))  # the sine of its angle to grey
    evidence[5], evidence[6] = 3 * grey / bands, share


@inline
def _centre_on_background(window: Record, ground: Record, bands: int) -> None:
    """Odd cells weigh little in it, so that a crowd of targets is not its own background."""
    weights, count = window.weights, dot(_SURROUND, _SURROUND)
    for band in range(bands):
        window.background[band] = _subtract_mean(window.cells[band], _SURROUND, count)
    whiten(ground.texture, window.cells, bands, window.white)
    square_lengths(window.white, bands, weights)
    total = np.float32(0)
    for p in range(AREA):
        total += _SURROUND[p] * math.sqrt(weights[p])
    inverse = np.float32(1 / (2 * (total / count) ** 2 + 1e-9))
    for p in range(AREA):
        weights[p] = _SURROUND[p] / (np.float32(1) + (weights[p] * inverse) ** 2)
    total = dot(_SURROUND, weights)
    for band in range(bands):
        _subtract_mean(window.white[band], weights, total)
        window.background[band] += _subtract_mean(window.cells[band], weights, total)


@inline
def _subtract_mean(values: np.ndarray, weights: np.ndarray, total: np.float32) -> np.float32:
    mean = dot(values, weights) / total
    for p in range(AREA):
        values[p] -= mean
    return mean


@inline
def _estimate_step(window: Record, bands: int) -> np.float32:
    """Average the middle nine cells, by their likeness to the centre. Returns the mean weight."""
    white, step, white_step = window.white, window.step, window.white_step
    squares, total = np.float32(1e-12), np.float32(0)
    for band in range(bands):
        squares += white[band, CENTRE] ** 2
        step[band] = white_step[band] = 0
    for p in _MIDDLE:
        likeness = np.float32(0)
        for band in range(bands):
            likeness += white[band, p] * white[band, CENTRE]
        weight = min(max(likeness / squares, np.float32(1e-6)), np.float32(1)) ** 4
        total += weight
        for band in range(bands):
            step[band] += weight * window.cells[band, p]
            white_step[band] += weight * white[band, p]
    for band in range(bands):
        step[band] /= total
        white_step[band] /= total
    return total / np.float32(len(_MIDDLE))


@inline
def _solve_for_local(window: Record, bands: int, ridge: float) -> None:
    """local = (covariance + ridge I)⁻¹ white_step."""
    factor, local = window.factor, window.local
    cholesky(window.covariance[:bands], ridge, factor)
    for i in range(bands):
        rest = np.float64(window.white_step[i])
        for k in range(i):
            rest -= factor[i, k] * local[k]
        local[i] = rest / factor[i, i]
    for i in range(bands - 1, -1, -1):
        rest = np.float64(local[i])
        for k in range(i + 1, bands):
            rest -= factor[k, i] * local[k]
        local[i] = rest / factor[i, i]


@inline
def _match(
    weights: np.ndarray, step: np.ndarray, vectors: np.ndarray, bands: int, into: np.ndarray
) -> np.float32:
    """Fill `into` with weights · vectors / weights · step, and return that divisor."""
    response = abs(dot(weights, step)) + np.float32(1e-12)
    combine(weights, vectors, bands, into)
    for p in range(AREA):
        into[p] /= response
    return response


@inline
def _fill_distances(
    vectors: np.ndarray, bands: int, matched: np.ndarray, response: np.float32, into: np.ndarray
) -> None:
    """|y − d|² / |d|² = |y|² / |d|² − 2 matched + 1."""
    square_lengths(vectors, bands, into)
    for p in range(AREA):
        into[p] = math.sqrt(abs(into[p] / response - matched[p] - matched[p] + np.float32(1)))
