"""What the recent ground is like at one scale, learnt from a sample of its cells.

Cells are compared as y = compress(x / knee). A residual is the difference of two cells `STEP`
apart, and each metric is scaled so that the median residual has length 1.
"""

import math
from typing import Any

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, kernel
from swathsift.kernels.pyramid.cells import BINS, PADDING, compress
from swathsift.kernels.pyramid.vectors import second_moments, square_lengths, whiten
from swathsift.kernels.rx.whitening import fill_weights

SAMPLE = 512
STEP = 3
KNEE = 0.35  # of a band's mean magnitude: below it, a logarithm would magnify noise
OWN_KNEE = 0.75  # the share that is the band's own, so that a dim, noisy band isn't lifted in full
# Ridges, as shares of the mean variance.
SCREEN_RIDGE, TEXTURE_RIDGE, SPREAD_RIDGE = 0.02, 0.001, 0.005
_BELOW_ZERO = 40.0  # a negative value counts this many more times in a band's level
_WILD = 1000.0  # times the upper quartile: no more of a value counts in that level
LEAST_LENGTH = 1e-4  # in y: flatter ground than this is taken to be this rough
OUTLIER = 4.0  # times the median: a longer residual is shortened to this before it is learnt

Record = Any  # one element of a structured array, whose fields Numba reads as attributes
GROUND = np.dtype(
    [
        ("inverse_knee", "f4", BINS),
        ("mean_knee", "f4"),
        ("mean", "f4", BINS),
        ("screen", "f4", (BINS, BINS)),  # whitens residuals, but not their faintest directions
        ("texture", "f4", (BINS, BINS)),  # whitens residuals
        ("spread", "f4", (BINS, BINS)),  # whitens the cells themselves, as RX does
        ("sample", "f4", (BINS, SAMPLE)),  # whitened by `spread`
        ("places", "f4", (2, SAMPLE)),
        ("count", "i4"),
        ("plain", "f4"),  # the median residual's length in y
        ("plain_tail", "f4"),  # the 90th percentile over the median
        ("texture_tail", "f4"),
        ("spread_tail", "f4"),
    ],
    align=True,
)


@brief_kernel
def learn_ground(ring: np.ndarray, first: int, stop: int, into: np.ndarray) -> None:
    """Fill `into`, one `GROUND`, from a ring's rows `first` to `stop`."""
    ground, bands = into[0], ring.shape[1] - 1
    cells, others = _draw(ring, first, stop, ground.places)
    ground.count = count = cells.shape[1]
    white, levels, mean_level = np.empty((bands, count), np.float32), np.empty(bands), 0.0
    for band in range(bands):
        levels[band] = _level(cells[band], white[band])
        mean_level += levels[band] / bands
    ground.mean_knee = max(KNEE * mean_level, 1e-30)
    for band in range(bands):
        knee = KNEE * (OWN_KNEE * levels[band] + (1 - OWN_KNEE) * mean_level)
        ground.inverse_knee[band] = inverse = np.float32(1 / max(knee, 1e-30))
        total = np.float32(0)
        for i in range(count):
            cells[band, i] = compress(cells[band, i] * inverse)
            others[band, i] = compress(others[band, i] * inverse) - cells[band, i]
            total += cells[band, i]
        ground.mean[band] = total / count
        for i in range(count):
            cells[band, i] -= ground.mean[band]
    ground.plain, ground.plain_tail = _median_and_tail(others, LEAST_LENGTH)
    covariance = _robust_covariance(others, white)
    _fit_metric(covariance, SCREEN_RIDGE, others, ground.screen, white)
    _, ground.texture_tail = _fit_metric(covariance, TEXTURE_RIDGE, others, ground.texture, white)
    covariance = _robust_covariance(cells, white)
    median, ground.spread_tail = _fit_metric(covariance, SPREAD_RIDGE, cells, ground.spread, white)
    for band in range(bands):
        for i in range(count):
            ground.sample[band, i] = white[band, i] / np.float32(median)


@inline
def _draw(
    ring: np.ndarray, first: int, stop: int, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread cells, and a partner for each: across and along track by turns."""
    bands, width, rows = ring.shape[1] - 1, ring.shape[2] - PADDING, stop - first
    count = min(SAMPLE, rows * width)
    cells, others = np.empty((bands, count), np.float32), np.empty((bands, count), np.float32)
    for i in range(count):
        row = i * rows // count
        column = i % width if count < SAMPLE else int(i * 0.6180339887 % 1 * width)
        along = rows > 1 and (i % 2 == 1 or width == 1)
        other_row = _partner(row, rows) if along else row
        other_column = column if along else _partner(column, width)
        here, there = (first + row) % len(ring), (first + other_row) % len(ring)
        places[0, i], places[1, i] = row - rows, column
        for band in range(bands):
            cells[band, i] = ring[here, band, column]
            others[band, i] = ring[there, band, other_column]
    return cells, others


@inline
def _partner(index: int, length: int) -> int:
    return index + STEP if index + STEP < length else max(index - STEP, 0)


@inline
def _level(values: np.ndarray, sizes: np.ndarray) -> float:
    """The mean magnitude; or far more for data about zero, which a logarithm would distort.

    One wild value would lift the knee until all ground looked flat. `sizes` is scratch.
    """
    for i in range(len(values)):
        sizes[i] = abs(values[i]) - np.float32(_BELOW_ZERO) * min(values[i], np.float32(0))
    total, most = 0.0, _WILD * float(_at_share(sizes, 0.75)) or math.inf
    for i in range(len(values)):
        total += min(sizes[i], most)
    return total / len(values)


@kernel
def _robust_covariance(vectors: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Second moments, taken again with outliers shortened, so targets don't hide themselves."""
    bands, count = vectors.shape
    metric, weights = np.zeros((BINS, BINS), np.float32), np.ones(count, np.float32)
    covariance = np.zeros((bands, bands))
    second_moments(vectors, bands, weights, covariance)
    _whiten_by(covariance, TEXTURE_RIDGE, vectors, metric, white)
    square_lengths(white, bands, weights)
    limit = np.float32(OUTLIER**2) * _at_share(weights, 0.5) + np.float32(1e-6)
    for i in range(count):
        weights[i] = limit / max(weights[i], limit)
    second_moments(vectors, bands, weights, covariance)
    return covariance


@kernel
def _fit_metric(
    covariance: np.ndarray, ridge: float, vectors: np.ndarray, metric: np.ndarray, white: np.ndarray
) -> tuple[float, float]:
    """Fill `metric` so that the vectors' median length is 1. Returns that median and tail."""
    _whiten_by(covariance, ridge, vectors, metric[:], white)  # a plain array: compiled only once
    median, tail = _median_and_tail(white, 0.3)
    for i in range(BINS):
        for j in range(BINS):
            metric[i, j] /= median
    return median, tail


@kernel
def _whiten_by(
    covariance: np.ndarray, ridge: float, vectors: np.ndarray, metric: np.ndarray, white: np.ndarray
) -> None:
    """Fill `metric`, with `ridge` of the mean variance added, and `white` with the result."""
    bands, trace = len(covariance), 0.0
    for band in range(bands):
        trace += covariance[band, band]
    fill_weights(
        covariance, (ridge * trace + LEAST_LENGTH**2) / bands, np.empty((bands, bands)), metric
    )
    whiten(metric, vectors, bands, white)


@kernel
def _median_and_tail(vectors: np.ndarray, least: float) -> tuple[float, float]:
    """The median length, but at least `least`, and the 90th percentile over that."""
    squares = np.empty(vectors.shape[1], np.float32)
    square_lengths(vectors, len(vectors), squares)
    median = max(math.sqrt(_at_share(squares, 0.5)), least)
    return median, max(math.sqrt(_at_share(squares, 0.9)) / median, 1.0)


@kernel
def _at_share(values: np.ndarray, share: float) -> np.float32:
    """A quantile of values that aren't negative, to a thousandth. Bisection needs no branches."""
    bits, rank = values.view(np.int32), int(share * len(values))
    found = np.int32(0)
    for bit in range(30, 12, -1):
        trial, below = np.int32(found | 1 << bit), np.int32(0)
        for i in range(len(bits)):
            below = np.int32(below + (bits[i] < trial))
        if below <= rank:
            found = trial
    return np.int32(found).view(np.float32)
