import numpy as np
import pytest

from swathsift.kernels.fields.multispectral.estimates import least_squares, maximum_likelihood
from swathsift.kernels.fields.multispectral.field import KINDS, NeighbourSets, is_valid
from swathsift.sim_sensor.studies.multispectral_fields import SHAPE, Trial, read_field
from tests.kernels.fields.multispectral.fields import HALF, four_neighbour_field, random_field
from tests.support import shared


@pytest.mark.parametrize(("kind", "most"), [("msar", 0.05), ("mmrf", 0.03)])
def test_the_papers_models_are_recovered(kind, most):
    true = read_field(shared("reference/msar-mmrf-models.csv"), kind)
    trials = [Trial.run(true, seed) for seed in range(10)]
    ls, ml = np.median([trial.largest_errors() for trial in trials], axis=0)
    assert ml <= most
    assert ml < ls / 3 or kind == "mmrf"
    for trial in trials:
        assert is_valid(trial.ml, SHAPE)
        np.testing.assert_allclose(trial.ml.rho, true.rho, rtol=0.1)


def test_least_squares_is_the_regression_on_wrapped_neighbours():
    field = random_field("msar", 2, 0)
    image, sets = field.draw((20, 17), np.random.default_rng(0)), field.neighbour_sets()
    terms = np.stack([np.roll(image, -r, (0, 1)) for r in sets.offsets], axis=2)
    weights, squares, *_ = np.linalg.lstsq(
        terms[:, :, sets.used[:, 1]].reshape(340, -1), image[..., 1].ravel()
    )
    found = least_squares("msar", image, sets)
    np.testing.assert_allclose(found.theta[:, 1][sets.used[:, 1]], weights)
    assert found.rho[1] == pytest.approx(squares[0] / 340)


@pytest.mark.parametrize("kind", KINDS)
def test_ml_stays_valid_on_ground_that_is_not_stationary(kind):
    steps = np.random.default_rng(0).normal(size=(40, 50, 2))
    image = steps.cumsum(axis=0).cumsum(axis=1) * [1e-4, 1e5]
    sets = NeighbourSets.alike(kind, HALF, 2)
    assert is_valid(maximum_likelihood(kind, image - image.mean(axis=(0, 1)), sets))


def test_gaps_barely_move_an_estimate():
    true, rng = four_neighbour_field("mmrf", 0.23), np.random.default_rng(0)
    image = true.draw((160, 160), rng)
    image[:80, :100] = image[rng.random((160, 160)) < 0.03] = np.nan
    found = maximum_likelihood("mmrf", image, true.neighbour_sets())
    np.testing.assert_allclose(found.theta, true.theta, atol=0.02)
    assert found.rho == pytest.approx(1, abs=0.06)
