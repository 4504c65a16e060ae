import numpy as np
import pytest

from swathsift.kernels.gmrf.field import (
    cramer_rao_bound,
    field_sums,
    negative_log_likelihood,
    synthesize,
)
from tests.naive import gmrf as naive
from tests.support import shared

SHAPE, BETAS = (2, 3, 4), (0.25, -0.1, 0.15)


class UnitDraws:
    """Draws each unit vector in turn, so that the fields are a square root of their covariance."""

    def standard_normal(self, shape):
        return np.eye(shape[0]).reshape(shape)


def test_synthesis_has_exactly_the_models_covariance():
    root = synthesize(SHAPE, BETAS, 24, UnitDraws()).reshape(24, 24)
    assert root.T @ root == pytest.approx(np.linalg.inv(naive.potential(SHAPE, BETAS)))


def test_coefficients_outside_the_valid_region_are_refused():
    with pytest.raises(ValueError, match="outside the valid region"):
        synthesize((15, 15, 15), (0.3, 0.2, 0.1), 1, np.random.default_rng(0))


def test_the_bound_agrees_with_the_reference():
    table = np.loadtxt(shared("reference/gmrf-crb.csv"), delimiter=",", skiprows=1)
    found = [cramer_rao_bound((15, 15, 15), (beta, 0.1, 0.1))[0, 0] for beta in table[:, 0]]
    assert found == pytest.approx(table[:, 1], rel=1e-4)


@pytest.mark.parametrize("known", [True, False])
def test_the_bound_agrees_with_the_dense_fisher_information(known):
    slopes = list(np.linalg.inv(naive.potential(SHAPE, BETAS)) @ naive.regressor_matrices(SHAPE))
    slopes += [] if known else [np.eye(24)]
    fisher = np.array([[np.trace(a @ b) / 2 for a in slopes] for b in slopes])
    assert cramer_rao_bound(SHAPE, BETAS, known) == pytest.approx(np.linalg.inv(fisher)[:3, :3])


def test_the_likelihood_agrees_with_the_dense_one():
    field = synthesize(SHAPE, BETAS, 1, np.random.default_rng(0))
    sums, x, potential = field_sums(field)[:, 0], field.ravel(), naive.potential(SHAPE, BETAS)
    dense = (x @ potential @ x - np.linalg.slogdet(potential)[1]) / 2
    assert negative_log_likelihood(sums, SHAPE, BETAS) == pytest.approx(dense)
    assert negative_log_likelihood(sums, SHAPE, (0.9, 0, 0)) == np.inf
