import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.kernels.fields.quadtree.image_tree import ImageTree, synthesize
from tests.kernels.fields.quadtree.fields import SLANTED
from tests.naive import quadtree as naive

BY_LAG = SLANTED.plane_covariance()
NOISE = 0.01


@functools.cache
def dense(side, order):
    return naive.approximate_covariance(BY_LAG, side, order)


@pytest.mark.parametrize("order", [0, 1, 2])
@settings(max_examples=12)
@given(st.integers(1, 16), st.integers(1, 16), st.sampled_from([0, 0.2]))
def test_any_shape_has_the_likelihood_of_the_haar_model(order, lines, samples, missing):
    rng = np.random.default_rng(lines)
    side = next(side for side in (4, 8, 16) if side >= max(lines, samples))
    image = SLANTED.draw((side, side), 1, rng)[0]
    image[rng.random(image.shape) < missing] = image[lines:] = image[:, samples:] = np.nan
    tree = ImageTree(BY_LAG, NOISE, order, (lines, samples))
    expected = naive.log_density(image.ravel(), dense(side, order) + NOISE * np.eye(side**2))
    assert tree.log_likelihoods(image[None, :lines, :samples]) == pytest.approx(expected, abs=1e-8)


def test_each_order_is_nearer_the_field():
    images = SLANTED.draw((16, 16), 200, np.random.default_rng(0))
    exact = SLANTED.log_likelihoods(images, NOISE)
    trees = [ImageTree(SLANTED.torus_covariance((16, 16)), NOISE, k, (16, 16)) for k in range(3)]
    losses = [np.mean(exact - tree.log_likelihoods(images)) for tree in trees]
    assert losses[0] > losses[1] > losses[2] > 0


class Impulses:
    """Stands in for a generator: every draw is zero, but for the one numbered `index`."""

    def __init__(self, index):
        self.left = index

    def standard_normal(self, shape):
        draws = (np.arange(np.prod(shape)) == self.left).reshape(shape)
        self.left -= draws.size
        return draws


@pytest.mark.parametrize("order", [0, 2])
def test_a_synthesis_has_the_models_covariance(order):
    responses = np.array(
        [synthesize(BY_LAG, order, (8, 8), Impulses(i)).ravel() for i in range(64)]
    )
    np.testing.assert_allclose(responses.T @ responses, dense(8, order), atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (130, 9)])
def test_a_synthesis_of_any_shape_is_likely_under_its_model(shape):
    image = synthesize(BY_LAG, 1, shape, np.random.default_rng(0))
    assert image.shape == shape
    tree = ImageTree(BY_LAG, 1e-4, 1, shape)
    at_image, at_zero = tree.log_likelihoods(np.array([image, 0 * image]))
    assert 2 * (at_zero - at_image) == pytest.approx(image.size, abs=4 * (2 * image.size) ** 0.5)
