"""Fits a small perceptron to weighted examples, by Adam on the logistic loss."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from swathsift.sim_sensor.fitting.real import Random

Layers = list[np.ndarray]  # each float32 (inputs + 1, outputs), with the biases in the last row

_BATCH = 512
_RATE, _WARM_STEPS = 4e-3, 50
_NOISE_ROWS = 16_384


@dataclass(frozen=True)
class Recipe:
    """`noise` on the standardised inputs, and `decay`, keep it from learning scenes by heart."""

    hidden: tuple[int, int]
    steps: int
    noise: float
    decay: float


def forward(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    """The inputs, each hidden layer's values, and last the log-odds, (n, 1)."""
    values = [inputs]
    for layer in layers:
        sums = values[-1] @ layer[:-1] + layer[-1]
        values.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    return values


def fit_perceptron(
    inputs: np.ndarray, chances: np.ndarray, weights: np.ndarray, recipe: Recipe, random: Random
) -> Layers:
    """Fit to the `chances`, from 0 to 1, that (n, inputs) examples are targets."""
    sizes = itertools.pairwise([inputs.shape[1], *recipe.hidden, 1])
    layers = [random.normal(0, a**-0.5, (a + 1, b)).astype(np.float32) for a, b in sizes]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    total = np.cumsum(weights, dtype=float)
    batches = np.searchsorted(total, random.random((recipe.steps, _BATCH)) * total[-1])
    noise = recipe.noise * random.standard_normal(
        (_NOISE_ROWS + _BATCH, inputs.shape[1]), np.float32
    )
    for step, batch in enumerate(batches):
        start = random.integers(_NOISE_ROWS)
        *values, odds = forward(layers, inputs[batch] + noise[start : start + _BATCH])
        error = (expit(odds) - chances[batch, None]) / _BATCH
        rate = _RATE * min((step + 1) / _WARM_STEPS, 1) * (1 - step / recipe.steps)
        for depth in reversed(range(len(layers))):
            layer, mean, square = layers[depth], means[depth], squares[depth]
            slope = np.vstack([values[depth].T @ error, error.sum(axis=0)])
            if depth:
                error = error @ layer[:-1].T * (values[depth] > 0)
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            spread = np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-8
            layer -= rate * (mean / spread + recipe.decay * layer)
    return layers
