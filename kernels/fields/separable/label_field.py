"""The Markov field of the labels (eq. 2): its estimate, and the likeliest labels under it.

With f(m) the features of label m at a pixel (its indicator, and the sum of V over each axis's two
neighbours), eq. 2 is p(m) ∝ exp(φ·f(m)). The gradient of the log of eq. 8 is therefore the sum
over pixels of f(the true label) - E f. Setting it to zero gives eq. 28 and 29: for each a and b,
the expected count equals the observed count. The Hessian is -Σ cov f, so the maximum is unique
once the first a is fixed at zero.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.model import NEIGHBOURS
from swathsift.kernels.jit import inline, kernel

UNKNOWN = -1

Patterns = Counter[tuple[int, ...]]  # how often a label occurs with each four neighbours

SWEEPS = 8
_REACH = 2


@dataclass(frozen=True, eq=False)
class LabelField:
    """Eq. 2's potentials: how likely each class is, and how much neighbours tend to agree."""

    singles: np.ndarray  # a, for each class
    pairs: np.ndarray  # b, along a line and across lines


def count_patterns(labels: np.ndarray, centres: np.ndarray) -> Patterns:
    """The patterns at the pixels that `centres` marks. Both arrays are (lines, samples).

    Beyond the edge, labels are unknown.
    """
    lines, samples = np.nonzero(centres)
    bordered = np.pad(labels, 1, constant_values=UNKNOWN)
    sites = [
        bordered[lines + down + 1, samples + right + 1] for down, right in ((0, 0), *NEIGHBOURS)
    ]
    return Counter(zip(*(site.tolist() for site in sites), strict=True))


def estimate_label_field(
    patterns: Patterns, classes: int, usual_pair: float = 0.0, firmness: float = 0.0
) -> LabelField:
    """The maximum pseudo-likelihood estimate, by Newton's method. An unknown neighbour has V = 0.

    `firmness` is the precision of a Gaussian prior that holds each a near zero and each b near
    `usual_pair`. Without it, scattered labels leave b undefined, and areas that never touch make
    it infinite.
    """
    sites = np.array(list(patterns), int).reshape(-1, 1 + len(NEIGHBOURS))
    counts = np.array(list(patterns.values()), float)
    features = _features(sites[:, 1:], classes)
    observed = counts @ features[np.arange(len(sites)), sites[:, 0]]
    centre = np.append(np.zeros(classes - 1), [usual_pair] * 2)

    def objective(potentials: np.ndarray) -> float:
        normalisers = np.logaddexp.reduce(features @ potentials, axis=1)
        penalty = firmness * np.square(potentials - centre).sum() / 2
        return observed @ potentials - counts @ normalisers - penalty

    potentials = centre
    for _ in range(100):
        scores = features @ potentials
        chances = np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
        expected = np.einsum("pm,pmf->pf", chances, features)
        spread = (features - expected[:, None]) * np.sqrt(counts[:, None] * chances)[..., None]
        curvature = np.tensordot(spread, spread, ((0, 1), (0, 1)))
        gradient = observed - counts @ expected - firmness * (potentials - centre)
        step = np.linalg.lstsq(curvature + firmness * np.eye(len(centre)), gradient)[0]
        if gradient @ step <= 1e-12 * counts.sum():
            break
        while objective(potentials + step) < objective(potentials):
            step /= 2
        potentials = potentials + step
    return LabelField(np.append(0.0, potentials[:-2]), potentials[-2:])


def _features(neighbours: np.ndarray, classes: int) -> np.ndarray:
    """(patterns, classes, classes + 1): indicators for all but the first class, then V's sums."""
    around = neighbours[:, None, :]
    agreement = np.where(around == np.arange(classes)[:, None], 1.0, -1.0) * (around != UNKNOWN)
    indicators = np.broadcast_to(np.eye(classes)[:, 1:], (len(neighbours), classes, classes - 1))
    return np.concatenate([indicators, agreement[..., :2] + agreement[..., 2:]], axis=2)


def settle(
    strips: Iterable[tuple[np.ndarray, np.ndarray]], field: LabelField, sweeps: int = SWEEPS
) -> Iterator[np.ndarray]:
    """Iterated conditional modes (eq. 12), over an image that arrives in strips.

    It takes strips of starting labels with their `pattern_costs`, and yields strips of final
    labels. Labels are int8 (lines, samples), and those that start UNKNOWN stay so.

    A pixel's choice depends on labels up to two lines away. So each sweep can follow two lines
    behind the one before it, and the result is exactly that of sweeping the whole image again and
    again.
    """
    labels = costs = None
    reached = np.zeros(sweeps, int)  # each sweep's next line, among those held

    def advance(labels: np.ndarray, costs: np.ndarray, lag: int) -> np.ndarray:
        first = reached[-1]
        for index in range(sweeps):
            stop = max(0, len(labels) - lag * (index + 1))
            _sweep(labels, costs, field.singles, field.pairs, reached[index], stop)
            reached[index] = stop
        return labels[first : reached[-1]].copy()

    for new_labels, new_costs in strips:
        if labels is None or costs is None:
            labels, costs = new_labels[:0], new_costs[:0]
        labels, costs = np.concatenate([labels, new_labels]), np.concatenate([costs, new_costs])
        if len(final := advance(labels, costs, _REACH)):
            yield final
        spent = max(0, reached[-1] - _REACH)
        labels, costs = labels[spent:], costs[spent:]
        reached -= spent
    if labels is not None and costs is not None:
        yield advance(labels, costs, 0)


@kernel
def _sweep(
    labels: np.ndarray,
    costs: np.ndarray,
    singles: np.ndarray,
    pairs: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Give each pixel of these lines in turn the label that makes the whole image likeliest."""
    classes = len(singles)
    totals = np.empty(classes)
    for i in range(first, stop):
        for j in range(labels.shape[1]):
            best = labels[i, j]
            if best == UNKNOWN:
                continue
            for m in range(classes):
                totals[m] = costs[i, j, m, 0] - singles[m]
            for k in range(4):
                down, right = NEIGHBOURS[k]
                m = _label(labels, i + down, j + right)
                if m == UNKNOWN:
                    continue
                # Joining a neighbour turns V from -1 to 1, and enters its residual too.
                theirs, me = _pattern(labels, i + down, j + right, m), 1 << (k ^ 2)
                totals[m] += costs[i + down, j + right, m, theirs | me] - 2 * pairs[k & 1]
                totals[m] -= costs[i + down, j + right, m, theirs & ~me]
                mine = _pattern(labels, i, j, m)
                if mine >> k == 1:  # once for each class, at its last neighbour
                    totals[m] += costs[i, j, m, mine] - costs[i, j, m, 0]
            for m in range(classes):
                if totals[m] < totals[best]:
                    best = m
            labels[i, j] = best


@inline
def _label(labels: np.ndarray, i: int, j: int) -> int:
    inside = 0 <= i < labels.shape[0] and 0 <= j < labels.shape[1]
    return labels[i, j] if inside else UNKNOWN


@inline
def _pattern(labels: np.ndarray, i: int, j: int, label: int) -> int:
    pattern = 0
    for k in range(4):
        down, right = NEIGHBOURS[k]
        pattern |= (_label(labels, i + down, j + right) == label) << k
    return pattern
