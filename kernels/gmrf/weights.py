"""The weights with which `general_sums` turns correlations and pixels into its sums."""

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
from swathsift.kernels.gmrf.ring import whole_vectors

# Lines and columns of the window, as two masks. The clutter is two of these.
_Rectangle = tuple[np.ndarray, np.ndarray]
_Lag = tuple[int, int, int]  # lines back, columns back, and the power of H across bands


class Filter(NamedTuple):
    """out[row, j] = Σ weight × source.flat[offset + j], over taps from starts[row] to the next."""

    starts: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray


class Weights(NamedTuple):
    lags: np.ndarray  # (lags, 3)
    raw: Filter  # correlations to sums
    along: Filter  # a band's lines to strips; the first total needs only the first two
    across: Filter  # strips to totals, of which the first is the plain sum of the clutter
    sizes: np.ndarray  # for each total, the sum of its weights
    means: np.ndarray  # for each sum, its total and its power of H across bands
    factors: np.ndarray  # for each sum, how much of the mean's term comes off


def window_weights(windows: Windows, least_squares: bool, columns: int) -> Weights:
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
