"""The whole classifier: a Gaussian spectral start, then iterated conditional modes.

Real ground is not the paper's model, so by default safeguards are added: a prior on each field,
heavy tails, a weight on the image against the label field, a start that looks at 3 × 3 pixels, and
a say for the spectral costs in the sweeps. A `plain` classifier has none of them.

Values are float32 (lines, samples, N), and a date that is missing at a pixel holds NaN. The cost of
giving a pixel a class is the negative log of its density there.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.estimation import estimate
from swathsift.kernels.fields.separable.label_field import (
    UNKNOWN,
    LabelField,
    Patterns,
    estimate_label_field,
    settle,
)
from swathsift.kernels.fields.separable.model import NEIGHBOURS, Field, Moments, Structure
from swathsift.kernels.jit import kernel

_TAILS = 4.0  # degrees of freedom
_LEAST_PRIOR, _EXTRA_PRIOR = 0.03, 0.02  # shares of a class's pixels; the extra is for small ones
_PLAIN_PRIOR = 1e-4  # only so that every covariance has an inverse
_USUAL_PAIR, _LABEL_FIRMNESS = 1.0, 10.0
_WEIGHTS = np.geomspace(0.05, 1, 27)
_USUAL_WEIGHT, _WEIGHT_FIRMNESS = 0.5, 16.0
_NINE_COUNT_AS = 2  # independent pixels, since neighbours are much alike
_MOST_DOUBT = 6.0  # what one pixel may hold against a class at the start, so borders stay put

PATTERNS = 2 ** len(NEIGHBOURS)  # bit k of a pattern is set if neighbour k is of the same class


@dataclass(frozen=True, eq=False)
class Classifier:
    """Every class's field and the label field, as `fit_classifier` makes them."""

    dates: int
    spectra: Sequence[Field]  # of independent pixels: for the start, and where a date is missing
    fields: Sequence[Field]  # empty for the spectral classifier, which stops at the start
    shares: np.ndarray  # of the training pixels, for each class
    label_field: LabelField
    weight: float
    plain: bool

    def classify(self, strips: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """From strips of values to strips of class indices, UNKNOWN where every date is missing.

        Each strip of values has a line of margin above and below, which is NaN past the image.
        """
        if self.fields:
            return settle(map(self._prepared, strips), self.label_field)
        return (self._start(values, self._spectral_costs(values)) for values in strips)

    def _spectral_costs(self, values: np.ndarray) -> np.ndarray:
        return self.weight * spectral_costs(values, self.spectra, self.dates, _tails(self.plain))

    def _start(self, values: np.ndarray, costs: np.ndarray) -> np.ndarray:
        costs = _over_nine(costs) if self.fields and not self.plain else costs[1:-1]
        labels = (costs - np.log(self.shares)).argmin(axis=2).astype(np.int8)
        labels[np.isnan(values[1:-1]).all(axis=2)] = UNKNOWN
        return labels

    def _prepared(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        alone = self._spectral_costs(values)
        costs = pattern_costs(values, self.fields, _tails(self.plain))
        if not self.plain:
            # Half from each: the pseudo-likelihood sees texture, but hardly the mean. It is halved
            # again since it counts every pair of neighbours twice.
            costs *= self.weight / 4
            costs += alone[1:-1, ..., None] / 2
        incomplete = np.isnan(values[1:-1]).any(axis=2)
        costs[incomplete] = alone[1:-1][incomplete][..., None]
        return self._start(values, alone), costs


def fit_classifier(
    moments: Sequence[Moments],
    patterns: Patterns,
    examples: Sequence[np.ndarray],
    overall: np.ndarray,
    structure: Structure,
    plain: bool = False,
) -> Classifier:
    """Fit each class's `moments`, and the label field to `patterns`.

    `examples` are some of each class's pixels, (n, N). `overall` is the whole image's covariance,
    (N, N).
    """
    dates, counts = moments[0].dates, np.array([sums.count for sums in moments])
    blends = [sums.blended(overall, _prior_share(sums, plain)) for sums in moments]
    independent = Structure("none", structure.separable_covariance, structure.separable_mean)
    spectra = [estimate(sums, independent) for sums in blends]
    fields = [estimate(sums, structure) for sums in blends if structure != independent]
    # A label seen without its neighbours would put into a what b already accounts for.
    surrounded = Counter({sites: n for sites, n in patterns.items() if sites.count(UNKNOWN) < 2})
    label_field = estimate_label_field(surrounded, len(moments), _USUAL_PAIR, _LABEL_FIRMNESS)
    weight = 1.0 if plain else _best_weight(spectra, dates, examples, counts)
    return Classifier(dates, spectra, fields, counts / counts.sum(), label_field, weight, plain)


def _tails(plain: bool) -> float:
    return math.inf if plain else _TAILS


def _prior_share(moments: Moments, plain: bool) -> float:
    scarcity = moments.size / (moments.size + moments.count)
    return _PLAIN_PRIOR if plain else _LEAST_PRIOR + _EXTRA_PRIOR * scarcity


def _best_weight(
    spectra: Sequence[Field], dates: int, examples: Sequence[np.ndarray], counts: np.ndarray
) -> float:
    """The weight under which the training labels are likeliest.

    A model that misfits is too sure of itself, and rare classes then take the common ones' pixels.
    """
    losses = _WEIGHT_FIRMNESS * np.square(_WEIGHTS - _USUAL_WEIGHT) / 2
    for index, pixels in enumerate(examples):
        if len(pixels):
            costs = spectral_costs(pixels, spectra, dates, _TAILS)
            scores = np.log(counts) - _WEIGHTS[:, None, None] * costs
            surprise = np.logaddexp.reduce(scores, axis=2) - scores[..., index]
            losses += counts[index] * surprise.mean(axis=1)
    return float(_WEIGHTS[losses.argmin()])


def _over_nine(costs: np.ndarray) -> np.ndarray:
    doubts = np.minimum(costs - costs.min(axis=2, keepdims=True), _MOST_DOUBT)
    columns = np.pad(doubts[:-2] + doubts[1:-1] + doubts[2:], ((0, 0), (1, 1), (0, 0)), "edge")
    return (columns[:, :-2] + columns[:, 1:-1] + columns[:, 2:]) * _NINE_COUNT_AS / 9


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
