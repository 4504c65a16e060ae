import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.fields.multispectral import patches
from swathsift.kernels.fields.multispectral.components import Components
from swathsift.kernels.fields.multispectral.estimates import Objective, Sample
from swathsift.kernels.fields.multispectral.field import (
    KINDS,
    Field,
    FieldError,
    check,
    coloured,
    is_valid,
    made_valid,
)
from tests.kernels.fields.multispectral.fields import four_neighbour_field, random_field
from tests.naive.multispectral import covariance
from tests.naive.quadtree import log_density

fields = st.builds(random_field, st.sampled_from(KINDS), st.integers(1, 4), st.integers(0, 999))
shapes = st.tuples(st.integers(1, 5), st.integers(2, 6))


@given(fields, shapes)
def test_likelihood_and_objective_are_the_dense_gaussians(field, shape):
    image = np.random.default_rng(0).normal(1, 2, (*shape, field.bands))
    dense = log_density(image.ravel(), covariance(field, shape))
    assert field.log_likelihood(image) == pytest.approx(dense, rel=1e-10)

    sample = Sample(image)
    objective = Objective(field.kind, field.neighbour_sets(), sample, shape)
    value = objective.value(objective.unknowns(field.scaled(1 / sample.scales).taps()))
    constant = np.log(2 * np.pi * sample.scales**2).sum()
    assert -sample.pixels * (value + constant) / 2 == pytest.approx(dense, rel=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("bands", "shape"), [(1, (6, 5)), (3, (5, 8))])
def test_derivatives_match_finite_differences(kind, bands, shape):
    field = random_field(kind, bands, 1)
    sample = Sample(field.draw(shape, np.random.default_rng(0)))
    objective = Objective(kind, field.neighbour_sets(), sample, shape)
    x = objective.unknowns(field.taps())
    gradient, hessian = objective.derivatives(x)
    steps = 1e-6 * np.eye(len(x))
    slopes = [objective.value(x + h) - objective.value(x - h) for h in steps]
    bends = [objective.derivatives(x + h)[0] - objective.derivatives(x - h)[0] for h in steps]
    np.testing.assert_allclose(gradient, np.array(slopes) / 2e-6, atol=1e-6)
    np.testing.assert_allclose(hessian, np.array(bends) / 2e-6, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(4, 5), (3, 4), (1, 1)])
def test_synthesis_has_exactly_the_models_covariance(kind, shape):
    field = random_field(kind, 3, 2)
    impulses = np.eye(3 * shape[0] * shape[1]).reshape(-1, *shape, 3)
    roots = np.array([coloured(impulse, field.colourer).ravel() for impulse in impulses])
    np.testing.assert_allclose(roots.T @ roots, covariance(field, shape), atol=1e-10)
    np.testing.assert_allclose(field.covariance(shape), (roots.T @ roots)[:3, :3], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_pixels_shares_add_up_to_the_whole_likelihood(kind):
    field = random_field(kind, 2, 3)
    image = field.draw((150, 110), np.random.default_rng(0))
    shares = patches.pixel_log_likelihoods(field, Components.bands_themselves(2), 5, image + 5)
    total = patches.patch_sums(shares, np.ones((150, 110), bool), 32).sum()
    assert total == pytest.approx(field.log_likelihood(image), rel=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_valid_region_ends_at_a_quarter(kind):
    for weight in (0.2499, -0.2499):
        assert is_valid(four_neighbour_field(kind, weight))
    for weight in (0.25, 0.2501, -0.3, 7):
        field = four_neighbour_field(kind, weight)
        assert not is_valid(field)
        assert is_valid(made_valid(field))


def test_a_dip_between_the_grids_frequencies_is_found():
    # (cos ω − cos 1)² + (1 − cos ν), less a hair, is negative only near ω = 1.
    offsets = np.array([(0, 0), (1, 0), (-1, 0), (2, 0), (-2, 0), (0, 1), (0, -1)])
    c = np.cos(1)
    taps = np.array([1.5 + c * c - 1e-6, -c, -c, 0.25, 0.25, -0.5, -0.5]).reshape(-1, 1, 1)
    field = Field.from_taps("mmrf", offsets, taps)
    assert is_valid(field, (128, 128))
    assert not is_valid(field)


def test_an_mmrf_must_be_symmetric():
    field = random_field("mmrf", 3, 0)
    with pytest.raises(FieldError, match="rho_j theta_ij"):
        check(dataclasses.replace(field, rho=field.rho * [1, 2, 1]))
