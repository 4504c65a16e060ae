"""What it costs to give a pixel a class: the negative log of its density there.

Values are float32 (lines, samples, N). A date that is missing at a pixel holds NaN.
"""

import math
from collections.abc import Sequence

import numpy as np

from swathsift.kernels.fields.separable.model import NEIGHBOURS, Field
from swathsift.kernels.jit import kernel

PATTERNS = 2 ** len(NEIGHBOURS)  # bit k of a pattern is set if neighbour k is of the same class


def spectral_costs(
    values: np.ndarray, fields: Sequence[Field], dates: int, tails: float
) -> np.ndarray:
    """(..., classes), from each pixel alone and the dates that it has. Zero if it has none."""
    pixels = values.reshape(-1, values.shape[-1])
    bands = pixels.shape[1] // dates
    costs = np.zeros((len(pixels), len(fields)), np.float32)
    for present, rows in _by_dates_present(~np.isnan(pixels[:, ::bands])):
        kept = np.repeat(present, bands)
        chosen = pixels[rows] if kept.all() else pixels[np.ix_(rows, kept)]
        for index, field in enumerate(fields):
            part = field.marginal(kept)
            white = (chosen - part.mean.astype(np.float32)) @ part.whitener.T.astype(np.float32)
            costs[rows, index] = _cost(np.einsum("pi,pi->p", white, white), part, tails)
    return costs.reshape(*values.shape[:-1], len(fields))


def pattern_costs(values: np.ndarray, fields: Sequence[Field], tails: float) -> np.ndarray:
    """Eq. 7 for all but the first and last line: (lines - 2, samples, classes, PATTERNS).

    With this table, no sweep needs the pixels again. A pixel that lacks a date counts as nobody's
    neighbour, and its own entries mean nothing.
    """
    lines, samples, size = values.shape
    pixels = values.reshape(-1, size)
    incomplete = np.isnan(pixels).any(axis=1)
    costs = np.empty((lines - 2, samples, len(fields), PATTERNS), np.float32)
    for index, field in enumerate(fields):
        centred = pixels - field.mean.astype(np.float32)
        centred[incomplete] = 0
        filters = np.vstack(np.hsplit(field.residual_filter, 5)).astype(np.float32)
        terms = (centred @ filters.T).reshape(lines, samples, 5, size)
        costs[:, :, index] = _cost(_squared_residuals(terms), field, tails)
    return costs


def _by_dates_present(present: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each set of dates that occurs, except the empty one, with the pixels that have just those."""
    order = np.lexsort(present.T)
    changes = np.flatnonzero((present[order[1:]] != present[order[:-1]]).any(axis=1))
    groups = np.split(order, changes + 1)
    return [(present[rows[0]], rows) for rows in groups if present[rows[:1]].any()]


def _cost(squares: np.ndarray, field: Field, tails: float) -> np.ndarray:
    """Student's t with `tails` degrees of freedom, less a constant; Gaussian if infinite."""
    squares = np.fmin(squares, 1e30).clip(0)  # an absurd value overflows, and then has no class
    if math.isfinite(tails):
        squares = (tails + len(field.mean)) * np.log1p(squares / tails)
    return squares / 2 + field.log_normaliser


@kernel
def _squared_residuals(terms: np.ndarray) -> np.ndarray:
    """|X|² of eq. 3 for every pattern, from the dot products of its five terms.

    `terms[i, j, k]` is what pixel (i, j) adds to its own X (k = 0), or to that of the pixel whose
    neighbour k - 1 it is.
    """
    lines, samples, _, size = terms.shape
    squares = np.empty((lines - 2, samples, PATTERNS), np.float32)
    own = np.empty((5, size), np.float32)
    dots = np.empty((5, 5), np.float32)
    for i in range(1, lines - 1):
        for j in range(samples):
            for n in range(size):
                own[0, n] = terms[i, j, 0, n]
                own[1, n] = terms[i, j - 1, 1, n] if j > 0 else 0
                own[2, n] = terms[i - 1, j, 2, n]
                own[3, n] = terms[i, j + 1, 3, n] if j + 1 < samples else 0
                own[4, n] = terms[i + 1, j, 4, n]
            for a in range(5):
                for b in range(a + 1):
                    dot = np.float32(0)
                    for n in range(size):
                        dot += own[a, n] * own[b, n]
                    dots[a, b] = dot
            squares[i - 1, j, 0] = dots[0, 0]
            for k in range(4):  # the patterns with neighbour k, from those of the earlier ones
                for pattern in range(1 << k):
                    cross = dots[k + 1, 0]
                    for other in range(k):
                        cross += dots[k + 1, other + 1] * (pattern >> other & 1)
                    grown = squares[i - 1, j, pattern] + 2 * cross + dots[k + 1, k + 1]
                    squares[i - 1, j, pattern | 1 << k] = grown
    return squares
