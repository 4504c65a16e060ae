import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.special import expit

from swathsift.sim_sensor.fitting.perceptron import Recipe, fit_perceptron, forward


def fitted(inputs, chances, weights, steps):
    recipe = Recipe((12, 6), steps, noise=0, decay=0)
    return fit_perceptron(inputs, chances, weights, recipe, np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(6))
def test_the_first_step_goes_down_the_gradient(seed):
    """Adam's first step is the same size for every weight, so it shows the gradient's signs."""
    inputs, chance = np.random.default_rng(seed).normal(size=(1, 5)).astype(np.float32), seed % 2
    before, after = (fitted(inputs, np.float32([chance]), np.ones(1), steps) for steps in (0, 1))

    def loss(values, depth):
        layers = [*before[:depth], values.reshape(before[depth].shape), *before[depth + 1 :]]
        odds = forward(layers, inputs.astype(float))[-1].item()
        return np.logaddexp(0, odds) - chance * odds

    for depth, layer in enumerate(before):
        slope = approx_fprime(layer.ravel().astype(float), loss, 1e-6, depth)
        assert slope.any()
        assert np.array_equal(np.sign(layer - after[depth]).ravel(), np.sign(slope))


def test_it_learns_chances_that_no_line_separates():
    random = np.random.default_rng(1)
    inputs = random.normal(size=(20_000, 2)).astype(np.float32)
    chances = expit(2 * np.abs(inputs).prod(axis=1) - 1.5)
    layers = fitted(inputs, 1.0 * (random.random(20_000) < chances), np.ones(20_000), 1200)
    assert np.abs(expit(forward(layers, inputs)[-1][:, 0]) - chances).mean() < 0.05


def test_examples_count_by_their_weights():
    inputs = np.float32([[1], [1], [-1], [-1], [-1]])
    layers = fitted(inputs, np.float32([1, 0, 1, 0, 1]), np.array([3, 1, 1, 4, 0]), 600)
    assert_allclose(expit(forward(layers, inputs[1:3])[-1][:, 0]), [0.75, 0.2], atol=0.02)
