import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.kernels.fields.quadtree.gmrf import (
    SampleError,
    fit_gmrf,
    least_squares_features,
    nearest_class,
    neighbour_offsets,
)
from swathsift.kernels.fields.quadtree.image_tree import ImageTree
from swathsift.kernels.fields.quadtree.polarimetry import mean_covariance, whitened_power
from tests.kernels.fields.quadtree.fields import SLANTED, STREAKED
from tests.naive import quadtree as naive


def test_the_fft_likelihood_is_the_dense_one():
    shape = (6, 9)
    identity = np.eye(54).reshape(54, *shape)
    precision = identity.copy()
    for offset, h in zip(SLANTED.offsets, SLANTED.h, strict=True):
        precision -= h * (np.roll(identity, offset, (1, 2)) + np.roll(identity, -offset, (1, 2)))
    covariance = SLANTED.variance * np.linalg.inv(precision.reshape(54, 54)) + 0.3 * np.eye(54)
    image = np.random.default_rng(0).normal(size=shape)
    expected = naive.log_density(image.ravel(), covariance)
    assert SLANTED.log_likelihoods(image, 0.3) == pytest.approx(expected, abs=1e-8)


def test_far_from_its_edges_the_torus_is_the_plane():
    plane, torus = SLANTED.plane_covariance(), SLANTED.torus_covariance((128, 128))
    np.testing.assert_allclose(plane[110:145, 110:145], torus[110:145, 110:145], atol=1e-6)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_fit_finds_the_field(missing):
    rng = np.random.default_rng(0)
    image = 1000 + SLANTED.draw((400, 400), 1, rng)[0]
    image[rng.random(image.shape) < missing] = np.nan
    mean, field = fit_gmrf(image, SLANTED.offsets)
    assert mean == pytest.approx(1000, abs=0.1)
    assert field.variance == pytest.approx(SLANTED.variance, rel=0.02)
    np.testing.assert_allclose(field.h, SLANTED.h, atol=0.015)


LINES, SAMPLES = np.indices((40, 48)).astype(float)


@pytest.mark.parametrize(
    "image",
    [
        LINES,
        SAMPLES % 2,
        (LINES + SAMPLES) % 2,
        np.sin(LINES / 5 + SAMPLES / 9),
        LINES * SAMPLES == 1,
    ],
    ids=["ramp", "stripes", "chequers", "wave", "dot"],
)
def test_an_image_without_randomness_still_gets_a_usable_model(image):
    mean, field = fit_gmrf(image.astype(float), neighbour_offsets(24))
    assert field.response().min() > 0
    tree = ImageTree(field.plane_covariance(), 1e-3 * field.variance, 2, (32, 32))
    assert np.isfinite(tree.log_likelihoods(image[None, :32, :32] - mean)).all()


@settings(max_examples=8)
@given(st.floats(-20, 20), st.floats(-1e4, 1e4))
def test_units_do_not_matter(exponent, level):
    image = SLANTED.draw((32, 32), 1, np.random.default_rng(0))[0]
    _, plain = fit_gmrf(image, SLANTED.offsets)
    _, scaled = fit_gmrf((image + level) * 10**exponent, SLANTED.offsets)
    np.testing.assert_allclose(scaled.h, plain.h, atol=1e-6)
    assert scaled.variance / 100**exponent == pytest.approx(plain.variance)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.full((20, 20), 0.1), "constant"),
        (np.full((20, 20), np.nan), "no data"),
        (LINES[:4, :4], "too small"),
        (SAMPLES[:1], "too small"),
        (LINES * 1e200, "out of range"),
    ],
)
def test_an_image_without_texture_is_refused(image, cause):
    with pytest.raises(SampleError, match=cause):
        fit_gmrf(image, neighbour_offsets(24))


def test_minimum_distance_uses_least_squares_estimates():
    rng = np.random.default_rng(0)
    found = [
        least_squares_features(field.draw((32, 32), 60, rng), field.offsets)
        for field in (SLANTED, STREAKED)
    ]
    np.testing.assert_allclose(found[0].mean(axis=0)[:-1], SLANTED.h, atol=0.015)
    for index, own in enumerate(found):
        assert (nearest_class(own[40:], [f[:40] for f in found]) == index).all()


def test_the_whitening_filter_is_the_same_for_vectors_and_covariances():
    rng = np.random.default_rng(0)
    white = rng.normal(size=(40, 50, 3)) + 1j * rng.normal(size=(40, 50, 3))
    vectors = white @ np.array([[1, 0.1j, 0.8], [0, 0.2, 0], [0, 0, 0.5j]])
    vectors[0, 0], vectors[1, 1, 2] = 0, np.nan
    covariances = vectors[..., :, None] * vectors[..., None, :].conj()
    sigma = mean_covariance(vectors)
    np.testing.assert_allclose(mean_covariance(covariances), sigma)
    power = whitened_power(vectors, sigma)
    np.testing.assert_allclose(whitened_power(covariances, sigma), power)
    assert np.argwhere(np.isnan(power)).tolist() == [[0, 0], [1, 1]]
    assert np.nanmean(power) == pytest.approx(3)
    # Three independent looks: a third of one channel's speckle.
    assert np.nanvar(power) / 9 == pytest.approx(1 / 3, rel=0.1)
