"""The Markov field of the labels (eq. 2), and its maximum pseudo-likelihood estimate.

With f(m) the features of label m at a pixel (its indicator, and the sum of V over each axis's two
neighbours), eq. 2 is p(m) ∝ exp(φ·f(m)). The gradient of the log of eq. 8 is therefore the sum
over pixels of f(the true label) - E f. Setting it to zero gives eq. 28 and 29: for each a and b,
the expected count equals the observed count. The Hessian is -Σ cov f, so the maximum is unique
once the first a is fixed at zero.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.model import NEIGHBOURS

UNKNOWN = -1

Patterns = Counter[tuple[int, ...]]  # how often a label occurs with each four neighbours


@dataclass(frozen=True, eq=False)
class LabelField:
    singles: np.ndarray  # a, for each class
    pairs: np.ndarray  # b, along a line and across lines


def count_patterns(labels: np.ndarray, centres: np.ndarray) -> Patterns:
    """Of the pixels that `centres` marks. Beyond the edge, labels are unknown."""
    lines, samples = np.nonzero(centres)
    bordered = np.pad(labels, 1, constant_values=UNKNOWN)
    sites = [
        bordered[lines + down + 1, samples + right + 1] for down, right in ((0, 0), *NEIGHBOURS)
    ]
    return Counter(zip(*(site.tolist() for site in sites), strict=True))


def estimate_label_field(
    patterns: Patterns, classes: int, usual_pair: float = 0.0, firmness: float = 0.0
) -> LabelField:
    """By Newton's method. An unknown neighbour has V = 0.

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
