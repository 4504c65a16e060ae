"""From examples to the detector's two networks."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from swathsift.kernels.pyramid.contrast import CONTRAST_EVIDENCE
from swathsift.kernels.pyramid.evidence import KINDS
from swathsift.sim_sensor.fitting.examples import PART, TARGET, Examples
from swathsift.sim_sensor.fitting.perceptron import Layers, Recipe, fit_perceptron, forward
from swathsift.stream.formats.models.pyramid_weights import Network, Weights
from swathsift.stream.onboard.detect.pyramid.scorer import QUICK_FLOOR

_QUICK = Recipe((32, 16), steps=3000, noise=0.15, decay=0.02)
# The full network copies the mean of several, which is steadier than one, and as quick.
_TEACHERS, _TEACHER = 4, Recipe((64, 16), steps=3000, noise=0.4, decay=0.2)
_STUDENT = Recipe((64, 16), steps=4000, noise=0.1, decay=0.02)
_LEAST_STEPS = 200
_PART_WEIGHT = 0.3
_OVERSAMPLING = (
    3.0  # targets are rare, so they are drawn this much more often, which is then undone
)
# The sets weigh their targets about twice over, and scenes that were left out bear that out.
_OVERCONFIDENCE = 2.2
_LIMIT_PERCENTILES = 0.01, 99.99


def fit_weights(
    examples: Sequence[Examples], seed: int, without: Collection[str] = (), effort: float = 1.0
) -> Weights:
    """Fit both networks. The full one ignores the kinds of evidence named in `without`.

    `effort` scales the counts of steps.
    """
    random = np.random.default_rng(seed)

    def fitted(
        inputs: np.ndarray, chances: np.ndarray, weights: np.ndarray, recipe: Recipe
    ) -> Layers:
        steps = max(round(recipe.steps * effort), _LEAST_STEPS)
        return fit_perceptron(inputs, chances, weights, replace(recipe, steps=steps), random)

    is_target = np.concatenate([each.labels == TARGET for each in examples])
    weights = np.concatenate(
        [each.weights * np.where(each.labels == PART, _PART_WEIGHT, 1) for each in examples]
    ) * np.where(is_target, _OVERSAMPLING, 1)
    chances = is_target.astype(np.float32)

    contrasts = np.concatenate([each.inputs[:, :CONTRAST_EVIDENCE] for each in examples])
    scaling = _Scaling(contrasts, is_target, random)
    inputs = scaling.apply(contrasts)
    layers = fitted(inputs, chances, weights * np.where(is_target, 2, 1), _QUICK)
    quick = scaling.network(layers, -np.log(2 * _OVERSAMPLING))
    passed = forward(layers, inputs)[-1][:, 0] - np.log(2 * _OVERSAMPLING) > QUICK_FLOOR - 0.5

    lots = np.split(passed, np.cumsum([len(each.labels) for each in examples])[:-1])
    evidence = np.concatenate([each.inputs[lot] for each, lot in zip(examples, lots, strict=True)])
    scaling = _Scaling(evidence, is_target[passed], random)
    for kind in without:
        scaling.gain[KINDS[kind]] = 0
    inputs, chances, weights = scaling.apply(evidence), chances[passed], weights[passed]
    teachers = [fitted(inputs, chances, weights, _TEACHER) for _ in range(_TEACHERS)]
    odds = np.mean([forward(teacher, inputs)[-1][:, 0] for teacher in teachers], axis=0)
    student = fitted(inputs, expit(odds), weights, _STUDENT)
    return Weights(quick, scaling.network(student, -np.log(_OVERSAMPLING * _OVERCONFIDENCE)))


class _Scaling:
    """Brings each input to zero mean and unit variance, among targets and clutter alike."""

    def __init__(
        self, inputs: np.ndarray, is_target: np.ndarray, random: np.random.Generator
    ) -> None:
        drawn = random.random(len(inputs)) < np.where(is_target, 1, 0.05)
        sample = inputs[drawn].astype(np.float32)
        self.limits = np.percentile(sample, _LIMIT_PERCENTILES, axis=0).astype(np.float32)
        self.mean, self.gain = sample.mean(axis=0), 1 / (sample.std(axis=0) + 1e-3)

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        scaled = inputs.astype(np.float32).clip(*self.limits)
        scaled -= self.mean
        scaled *= self.gain
        return scaled

    def network(self, layers: Layers, shift: float) -> Network:
        """With the scaling folded into the first layer, and `shift` added to the log-odds."""
        first, second, last = (layer.copy() for layer in layers)
        first[:-1] *= self.gain[:, None]
        first[-1] -= self.mean @ first[:-1]
        last[-1] += shift
        return Network(self.limits, first, second, last)
