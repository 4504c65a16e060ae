"""The whole classifier: a Gaussian spectral start, then iterated conditional modes.

Real ground is not the paper's model, so by default safeguards are added: a prior on each field,
heavy tails, a weight on the image against the label field, a start that looks at 3 × 3 pixels, and
a say for the spectral costs in the sweeps. A `plain` classifier has none of them.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.costs import pattern_costs, spectral_costs
from swathsift.kernels.fields.separable.estimation import estimate
from swathsift.kernels.fields.separable.icm import settle
from swathsift.kernels.fields.separable.label_field import (
    UNKNOWN,
    LabelField,
    Patterns,
    estimate_label_field,
)
from swathsift.kernels.fields.separable.model import Field, Structure
from swathsift.kernels.fields.separable.moments import Moments

_TAILS = 4.0  # degrees of freedom
_LEAST_PRIOR, _EXTRA_PRIOR = 0.03, 0.02  # shares of a class's pixels; the extra is for small ones
_PLAIN_PRIOR = 1e-4  # only so that every covariance has an inverse
_USUAL_PAIR, _LABEL_FIRMNESS = 1.0, 10.0
_WEIGHTS = np.geomspace(0.05, 1, 27)
_USUAL_WEIGHT, _WEIGHT_FIRMNESS = 0.5, 16.0
_NINE_COUNT_AS = 2  # independent pixels, since neighbours are much alike
_MOST_DOUBT = 6.0  # what one pixel may hold against a class at the start, so borders stay put


@dataclass(frozen=True, eq=False)
class Classifier:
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
    """`examples` are some of each class's pixels; `overall` is the whole image's covariance."""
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
