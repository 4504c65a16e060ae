import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.kernels.fields.separable import estimation
from swathsift.kernels.fields.separable.model import (
    CASES,
    Field,
    Moments,
    Structure,
    kronecker_parts,
    log_pseudo_likelihood,
)
from swathsift.sim_sensor.studies.landcover_stacks import draw_field, random_field
from tests.naive import separable as naive

DATES = BANDS = 2
SIZE = DATES * BANDS


def moments_of(values, own=None, dates=DATES):
    own = np.ones(values.shape[:2], bool) if own is None else own
    moments = Moments.empty(dates, values.shape[2] // dates)
    moments.add(values, own, own)
    return moments


def ragged_sample(seed, side=12):
    """A field that is not separable in any part, with holes."""
    random = np.random.default_rng(seed)
    values = draw_field(random_field(DATES, BANDS, random), (side, side), random)
    mixing = np.eye(SIZE) + 0.2 * random.standard_normal((SIZE, SIZE))
    return (values / 10) @ mixing, random.random((side, side)) < 0.85


def symmetric(flat, size):
    root = np.zeros((size, size))
    root[np.tril_indices(size)] = flat
    root[np.diag_indices(size)] = np.exp(np.diag(root))
    return root @ root.T


def field_from(free, structure):
    """Any field of a structure from free numbers: a way of its own, for a general optimiser."""
    numbers = iter(free)

    def take(*shape):
        return np.fromiter(numbers, float, np.prod(shape)).reshape(shape)

    mean = np.kron(1 + take(DATES), 1 + take(BANDS)) if structure.separable_mean else take(SIZE)
    if structure.separable_covariance:
        covariance = np.kron(symmetric(take(3), DATES), symmetric(take(3), BANDS))
    else:
        covariance = symmetric(take(10), SIZE)

    def isotropic():
        half = take(SIZE, SIZE)
        return [(half + half.T) @ np.linalg.inv(covariance)] * 2

    interactions = {
        "none": lambda: np.zeros((2, SIZE, SIZE)),
        "scalar": lambda: take(2, 1, 1) * np.eye(SIZE),
        "isotropic": isotropic,
        "full": lambda: take(2, SIZE, SIZE),
        "separable": lambda: [np.kron(np.eye(2) + take(2, 2), take(2, 2)) for _ in range(2)],
    }[structure.interaction]()
    return Field(mean, covariance, np.array(interactions))


def test_the_sums_give_the_pseudo_likelihood_of_the_equations():
    values, own = ragged_sample(0, side=7)
    field = field_from(0.2 * np.random.default_rng(1).standard_normal(50), CASES["full"])
    expected = naive.log_pseudo_likelihood(values, own - 1, [field]) / own.sum()
    assert log_pseudo_likelihood(field, moments_of(values, own)) == pytest.approx(expected)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), side=st.integers(5, 14))
def test_no_update_lowers_the_pseudo_likelihood(case, seed, side):
    moments, structure = moments_of(*ragged_sample(seed, side)), CASES[case]
    field = estimation.first_guess(moments, structure)
    reached = [log_pseudo_likelihood(field, moments)]
    for update in estimation.UPDATES * 4:
        field = update(field, moments, structure)
        reached.append(log_pseudo_likelihood(field, moments))
    assert np.diff(reached).min() > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_case_agrees_with_a_general_optimiser(case):
    values, own = ragged_sample(3, side=16)
    moments, structure = (
        moments_of(values * 5 - values.mean((0, 1)) * 5 + [1, 2, 2, 4.2], own),
        CASES[case],
    )
    ours = estimation.estimate(moments, structure, rounds=500, tolerance=1e-11)
    used = {"none": 0, "scalar": 2, "full": 32}.get(structure.interaction, 16) + 14
    found = scipy.optimize.minimize(
        lambda free: -log_pseudo_likelihood(field_from(free, structure), moments), np.zeros(used)
    )
    theirs = field_from(found.x, structure)
    assert log_pseudo_likelihood(ours, moments) == pytest.approx(-found.fun, abs=1e-6)
    for name in ("mean", "covariance", "interactions"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=3e-3)


def known_field(structure):
    random = np.random.default_rng(5)
    field = random_field(DATES, BANDS, random)
    along, across = field.couplings()
    couplings = {
        "none": np.zeros((2, SIZE, SIZE)),
        "scalar": np.array([0.3, 0.15])[:, None, None] * np.eye(SIZE),
        "isotropic": np.array([(along + along.T + across + across.T) / 4] * 2),
        "full": 0.8 * field.couplings() + 0.02 * random.standard_normal((2, SIZE, SIZE)),
        "separable": field.couplings(),
    }[structure.interaction]
    mean = np.kron([1.0, 2.0], [3.0, 5.0]) + (not structure.separable_mean) * np.eye(SIZE)[0]
    covariance = field.covariance + (not structure.separable_covariance) * np.diag([1, 0, 0, 0.5])
    return Field(mean, covariance, couplings).with_couplings(couplings)


@pytest.mark.parametrize("case", CASES)
def test_estimates_converge_to_the_parameters_that_drew_the_field(case):
    truth, random = known_field(CASES[case]), np.random.default_rng(0)
    errors = []
    for side in (24, 256):
        moments = moments_of(draw_field(truth, (side, side), random))
        found = estimation.estimate(moments, CASES[case], rounds=40, tolerance=1e-6)
        names = ("mean", "covariance", "interactions")
        errors.append(max(np.abs(getattr(found, n) - getattr(truth, n)).max() for n in names))
    assert errors[1] < min(0.04, errors[0] / 3)


def test_separable_estimates_are_kronecker_products_with_a_fixed_scale():
    field = estimation.estimate(moments_of(*ragged_sample(2)), CASES["separable+mean"])
    assert np.linalg.matrix_rank(field.mean.reshape(DATES, BANDS), 1e-9) == 1
    for matrix in (field.covariance, *field.interactions):
        date_part, band_part = kronecker_parts(matrix, DATES)
        np.testing.assert_allclose(np.kron(date_part, band_part), matrix, atol=1e-10)
        assert np.square(date_part).sum() == pytest.approx(DATES)
        assert np.trace(date_part) >= 0


def test_a_separable_interaction_needs_a_separable_covariance():
    with pytest.raises(ValueError, match="separable covariance"):
        Structure("separable")
