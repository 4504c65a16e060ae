"""The sums for any windows, with or without those of least squares.

Each form x′Fx is a weighted sum of correlations at a few lags (eq. 20-23 and 32-37), so a line's
correlations are summed over bands once, and no regressor matrix is ever built. With the mean m
taken off it becomes x′Fx − m′F(2x − m), which needs weighted sums of pixels. All the weights are
worked out beforehand, as sparse filters.
"""

from typing import NamedTuple

import numpy as np

from swathsift.kernels.gmrf.model import (
    ENERGY,
    NORMAL_FORMS,
    PAIR_FORMS,
    Form,
    Windows,
    form_factor,
    neighbours,
)
from swathsift.kernels.gmrf.ring import Window, read_floats, whole_vectors
from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.simd.lanes import FLOATS, LANES, aligned_zeros, copy, load, store

# Lines and columns of the window, as two masks. The clutter is two of these.
_Rectangle = tuple[np.ndarray, np.ndarray]
_Lag = tuple[int, int, int]  # lines back, columns back, and the power of H across bands


class Filter(NamedTuple):
    """out[row, j] = Σ weight × source.flat[offset + j], over taps from starts[row] to the next."""

    starts: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray


class Weights(NamedTuple):
    """What turns correlations and pixels into the sums."""

    lags: np.ndarray  # (lags, 3)
    raw: Filter  # correlations to sums
    along: Filter  # a band's lines to strips; the first total needs only the first two
    across: Filter  # strips to totals, of which the first is the plain sum of the clutter
    sizes: np.ndarray  # for each total, the sum of its weights
    means: np.ndarray  # for each sum, its total and its power of H across bands
    factors: np.ndarray  # for each sum, how much of the mean's term comes off


class Workspace(NamedTuple):
    """The filters, the window's correlations, and scratch."""

    weights: Weights
    correlations: np.ndarray  # (tiles, window × lags, columns)
    lines: np.ndarray  # (window, columns): one band of the window
    strips: np.ndarray  # its weighted sums along track
    totals: np.ndarray  # and then across track
    plane: np.ndarray  # (2 + bands + 2, columns): a line or the mean, between bands of zeros
    powers: np.ndarray  # (3, columns): one band of the plane, times H⁰, H¹ and H² across bands


def workspace(ring: np.ndarray, windows: Windows, least_squares: bool) -> Workspace:
    """What `tile_sums` needs for a ring."""
    tiles, side, bands, columns = ring.shape
    weights = _window_weights(windows, least_squares, columns)
    correlations = aligned_zeros((tiles, side * len(weights.lags), columns))
    heights = side, len(weights.along.starts) - 1, len(weights.sizes), bands + 4, 3
    return Workspace(weights, correlations, *(aligned_zeros((rows, columns)) for rows in heights))


@kernel
def tile_sums(window: Window, tile: int, count: int, work: Workspace, sums: np.ndarray) -> None:
    """Fill `sums`, (SUMS, samples), for the `count` samples of a tile."""
    weights, rows = work.weights, work.correlations[tile]
    side, lags = len(window.slots), len(weights.lags)
    for line in range(side - window.fresh, side):
        for row in range(len(rows) - lags):
            copy(rows, (row + lags, 0), rows, (row, 0), rows.shape[1])
        _correlate(window, tile, line, work, rows[-lags:])
    _apply(weights.raw, len(weights.means), rows, sums, count)
    _take_off_mean(window, tile, count, work, sums)


@kernel
def _correlate(window: Window, tile: int, line: int, work: Workspace, out: np.ndarray) -> None:
    """Over bands, a line's products with its neighbours at each (lines, columns, band power)."""
    ring, origin, slots, lags = window.ring, window.origin, window.slots, work.weights.lags
    bands, columns = ring.shape[2:]
    for band in range(bands):
        _unpack(ring, origin, (tile, slots[line], band), work.plane, band + 2)
    out[:] = 0.0
    for band in range(bands):
        _band_powers(work.plane, band, work.powers)
        for back in range(min(3, line + 1)):
            _unpack(ring, origin, (tile, slots[line - back], band), work.lines, back)
        for lag in range(len(lags)):
            back, left, power = lags[lag, 0], lags[lag, 1], lags[lag, 2]
            for j in range(0, columns, LANES):
                product = load(work.powers, (power, j)) * load(work.lines, (back, j - left))
                store(out, (lag, j), load(out, (lag, j)) + product)


@kernel
def _take_off_mean(
    window: Window, tile: int, count: int, work: Workspace, sums: np.ndarray
) -> None:
    """The mean is needed two bands either side, so a first pass finds it alone."""
    ring, origin, slots, weights = window.ring, window.origin, window.slots, work.weights
    bands, columns = ring.shape[2:]
    for mean_known in (False, True):
        strips, totals = (len(work.strips), len(work.totals)) if mean_known else (2, 1)
        for band in range(bands):
            for line in range(len(slots)):
                _unpack(ring, origin, (tile, slots[line], band), work.lines, line)
            _apply(weights.along, strips, work.lines, work.strips, columns)
            _apply(weights.across, totals, work.strips, work.totals, count)
            if mean_known:
                _take_off_band(work, band, sums, count)
            else:
                for j in range(0, count, LANES):
                    mean = load(work.totals, (0, j)) * (1 / weights.sizes[0])
                    store(work.plane, (band + 2, j), mean)


@inline
def _take_off_band(work: Workspace, band: int, sums: np.ndarray, count: int) -> None:
    weights = work.weights
    _band_powers(work.plane, band, work.powers)
    for row in range(len(weights.means)):
        total, power = weights.means[row, 0], weights.means[row, 1]
        factor, size = weights.factors[row], weights.sizes[total]
        for j in range(0, count, LANES):
            pixels = load(work.totals, (total, j)) * 2 - load(work.powers, (0, j)) * size
            term = pixels * load(work.powers, (power, j)) * factor
            store(sums, (row, j), load(sums, (row, j)) - term)


@inline
def _unpack(
    ring: np.ndarray, origin: np.ndarray | None, at: tuple[int, int, int], out: np.ndarray, row: int
) -> None:
    tile, slot, band = at
    for j in range(0, ring.shape[3], FLOATS):
        store(out, (row, j), read_floats(ring, origin, (tile, slot, band, j)))


@kernel
def _band_powers(plane: np.ndarray, band: int, powers: np.ndarray) -> None:
    adjoining = int(band > 0) + int(band < len(plane) - 5)
    for j in range(0, plane.shape[1], LANES):
        x, far = load(plane, (band + 2, j)), load(plane, (band, j)) + load(plane, (band + 4, j))
        store(powers, (0, j), x)
        store(powers, (1, j), load(plane, (band + 1, j)) + load(plane, (band + 3, j)))
        store(powers, (2, j), far + x * adjoining)


@kernel
def _apply(taps: Filter, outputs: int, source: np.ndarray, out: np.ndarray, count: int) -> None:
    """The filter's first `outputs` rows, over `count` samples."""
    for row in range(outputs):
        first, stop = taps.starts[row], taps.starts[row + 1]
        if first == stop:
            out[row] = 0.0
            continue
        for j in range(0, count, LANES):
            total = _tap(taps, first, source, j)
            for tap in range(first + 1, stop):
                total = total + _tap(taps, tap, source, j)
            store(out, (row, j), total)


@inline
def _tap(taps: Filter, tap: int, source: np.ndarray, j: int) -> np.ndarray:
    index = np.uintp(tap)  # unsigned, so that Numba adds no test for a negative index
    return load(source, (0, taps.offsets[index] + j)) * taps.weights[index]


def _window_weights(windows: Windows, least_squares: bool, columns: int) -> Weights:
    side, markov = windows.processing, windows.markov
    distance = np.abs(np.arange(side) - side // 2)
    hole, centre = distance <= windows.hole // 2, distance <= windows.target // 2
    clutter, target = [(np.ones(side, bool), ~hole), (~hole, hole)], [(centre, centre)]
    sums = [(clutter, form) for form in PAIR_FORMS] + [(target, form) for form in PAIR_FORMS]
    sums += [(clutter, form) for form in (PAIR_FORMS[0], *NORMAL_FORMS * least_squares)]

    by_lag = [_correlation_weights(region, form, markov) for region, form in sums]
    lags = sorted({lag for images in by_lag for lag in images})
    none = np.zeros((side, side))
    raw = np.array([np.stack([images.get(lag, none) for lag in lags], 1) for images in by_lag])

    strips: dict[tuple[float, ...], int] = {}
    across = np.zeros((len(sums), 2 * len(sums), side))
    for row, (region, (h, v, _)) in enumerate(sums):
        for lines, samples in region:
            strip = strips.setdefault(tuple(lines * _reach(side, markov, v)), len(strips))
            across[row, strip] += samples * _reach(side, markov, h)
    along = np.array(list(strips))
    totals = list({weights.tobytes(): weights for weights in across[:, : len(along)]}.values())
    means = [
        ([np.array_equal(total, weights[: len(along)]) for total in totals].index(True), form[2])
        for weights, (_, form) in zip(across, sums, strict=True)
    ]

    first_column = whole_vectors(side - 1) - (side - 1)
    return Weights(
        np.array(lags),
        _sparse(raw.reshape(len(sums), -1, side), columns, first_column),
        _sparse(along[:, :, None], columns, 0),
        _sparse(np.array(totals), columns, first_column),
        np.array(totals).sum(axis=2) @ along.sum(axis=1),
        np.array(means),
        np.array([form_factor(form) * (row != ENERGY) for row, (_, form) in enumerate(sums)]),
    )


def _correlation_weights(
    region: list[_Rectangle], form: Form, markov: int
) -> dict[_Lag, np.ndarray]:
    """For each lag, the weight at each pixel of the window of its product with an earlier one."""
    across, along = neighbours(markov, form[0]), neighbours(markov, form[1])
    mask = sum(np.outer(lines, samples) for lines, samples in region)
    blocks = len(region[0][0]) // markov
    images = {}
    for back, left in [(0, 0), (0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)]:
        block = np.outer(_band_of(along, back), _band_of(across, left))
        if block.any():
            both_ways = 1 if back == left == 0 else 2
            weight = both_ways * form_factor(form)
            images[back, left, form[2]] = weight * mask * np.tile(block, (blocks, blocks))
    return images


def _band_of(matrix: np.ndarray, back: int) -> np.ndarray:
    """matrix[i, i - back] for each i, and zero where there is no such entry."""
    return (matrix * np.eye(len(matrix), k=-back)).sum(axis=1)


def _reach(side: int, markov: int, power: int) -> np.ndarray:
    """A power of H applied to a constant, block by block along the window's side."""
    return np.tile(neighbours(markov, power).sum(axis=1), side // markov)


def _sparse(weights: np.ndarray, columns: int, first_column: int) -> Filter:
    """From (outputs, source rows, window columns)."""
    output, row, column = np.nonzero(weights)
    starts = np.searchsorted(output, np.arange(len(weights) + 1))
    return Filter(starts, row * columns + first_column + column, weights[output, row, column])
