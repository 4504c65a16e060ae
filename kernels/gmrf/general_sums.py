"""The sums for any windows, with or without those of least squares.

Each form x′Fx is a weighted sum of correlations at a few lags (eq. 20-23 and 32-37), so a line's
correlations are summed over bands once, and no regressor matrix is ever built. With the mean m
taken off it becomes x′Fx − m′F(2x − m), which needs weighted sums of pixels. All the weights are
worked out beforehand, as sparse filters.
"""

from typing import NamedTuple

import numpy as np

from swathsift.kernels.gmrf.model import Windows
from swathsift.kernels.gmrf.ring import read_floats
from swathsift.kernels.gmrf.weights import Filter, Weights, window_weights
from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.simd.lanes import FLOATS, LANES, aligned_zeros, copy, load, store


class Scratch(NamedTuple):
    lines: np.ndarray  # (window, columns): one band of the window
    strips: np.ndarray  # its weighted sums along track
    totals: np.ndarray  # and then across track
    plane: np.ndarray  # (2 + bands + 2, columns): a line or the mean, between bands of zeros
    powers: np.ndarray  # (3, columns): one band of the plane, times H⁰, H¹ and H² across bands


def workspace(ring: np.ndarray, windows: Windows, least_squares: bool) -> tuple[object, ...]:
    """The last arguments of `window_sums`."""
    tiles, side, bands, columns = ring.shape
    weights = window_weights(windows, least_squares, columns)
    heights = side, len(weights.along.starts) - 1, len(weights.sizes), bands + 4, 3
    scratch = Scratch(*(aligned_zeros((height, columns)) for height in heights))
    return weights, aligned_zeros((tiles, side * len(weights.lags), columns)), scratch


@kernel
def window_sums(
    sums: np.ndarray,
    counts: np.ndarray,
    turn: int,
    slots: np.ndarray,
    fresh: int,
    ring: np.ndarray,
    origin: np.ndarray | None,
    weights: Weights,
    correlations: np.ndarray,
    scratch: Scratch,
) -> None:
    """As `default_sweeps.window_sums`. A tile's correlations are a row for each line and lag."""
    side, lags, columns = len(slots), len(weights.lags), ring.shape[3]
    for tile in range(len(ring)):
        rows = correlations[tile]
        for line in range(side - fresh, side):
            for row in range(len(rows) - lags):
                copy(rows, (row + lags, 0), rows, (row, 0), columns)
            _correlate(ring, origin, tile, slots, line, weights.lags, scratch, rows[-lags:])
        _apply(weights.raw, len(weights.means), rows, sums[tile], counts[tile])
        _take_off_mean(ring, origin, tile, slots, weights, scratch, sums[tile], counts[tile])


@kernel
def _correlate(
    ring: np.ndarray,
    origin: np.ndarray | None,
    tile: int,
    slots: np.ndarray,
    line: int,
    lags: np.ndarray,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Over bands, a line's products with its neighbours at each (lines, columns, band power)."""
    bands, columns = ring.shape[2:]
    for band in range(bands):
        _unpack(ring, origin, (tile, slots[line], band), scratch.plane, band + 2)
    out[:] = 0.0
    for band in range(bands):
        _band_powers(scratch.plane, band, scratch.powers)
        for back in range(min(3, line + 1)):
            _unpack(ring, origin, (tile, slots[line - back], band), scratch.lines, back)
        for lag in range(len(lags)):
            back, left, power = lags[lag, 0], lags[lag, 1], lags[lag, 2]
            for j in range(0, columns, LANES):
                product = load(scratch.powers, (power, j)) * load(scratch.lines, (back, j - left))
                store(out, (lag, j), load(out, (lag, j)) + product)


@kernel
def _take_off_mean(
    ring: np.ndarray,
    origin: np.ndarray | None,
    tile: int,
    slots: np.ndarray,
    weights: Weights,
    scratch: Scratch,
    sums: np.ndarray,
    count: int,
) -> None:
    """The mean is needed two bands either side, so a first pass finds it alone."""
    bands, columns = ring.shape[2:]
    for mean_known in (False, True):
        strips, totals = (len(scratch.strips), len(scratch.totals)) if mean_known else (2, 1)
        for band in range(bands):
            for line in range(len(slots)):
                _unpack(ring, origin, (tile, slots[line], band), scratch.lines, line)
            _apply(weights.along, strips, scratch.lines, scratch.strips, columns)
            _apply(weights.across, totals, scratch.strips, scratch.totals, count)
            if mean_known:
                _take_off_band(weights, scratch, band, sums, count)
            else:
                for j in range(0, count, LANES):
                    mean = load(scratch.totals, (0, j)) * (1 / weights.sizes[0])
                    store(scratch.plane, (band + 2, j), mean)


@inline
def _take_off_band(
    weights: Weights, scratch: Scratch, band: int, sums: np.ndarray, count: int
) -> None:
    _band_powers(scratch.plane, band, scratch.powers)
    for row in range(len(weights.means)):
        total, power = weights.means[row, 0], weights.means[row, 1]
        factor, size = weights.factors[row], weights.sizes[total]
        for j in range(0, count, LANES):
            pixels = load(scratch.totals, (total, j)) * 2 - load(scratch.powers, (0, j)) * size
            term = pixels * load(scratch.powers, (power, j)) * factor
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
