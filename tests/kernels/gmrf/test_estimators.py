import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.gmrf.estimators import ESTIMATORS, XI
from swathsift.kernels.gmrf.field import eigenvalues, estimate, synthesize
from tests.naive import gmrf as naive

shapes = st.tuples(st.integers(3, 6), st.integers(1, 7)).map(lambda n: (n[0], n[0], n[1]))
betas = st.tuples(*[st.floats(-0.16, 0.16)] * 3)


def draw(shape, betas, seed, count=1):
    return synthesize(shape, betas, count, np.random.default_rng(seed))


@pytest.mark.parametrize("name", ["aml", "ls"])
@given(shape=shapes, betas=betas, seed=st.integers(0, 1000))
def test_closed_forms_agree_with_the_explicit_matrices(name, shape, betas, seed):
    field = draw(shape, betas, seed)
    assert estimate(field, name)[0] == pytest.approx(getattr(naive, name)(field), abs=1e-9)


@pytest.mark.parametrize("betas", [(0.05, 0.1, 0.1), (0.3, 0.1, 0.14), (-0.2, 0.02, -0.3)])
def test_ml_finds_the_optimum_from_its_neighbours_answer(betas):
    fields = draw((5, 5, 9), betas, 1, count=4)
    expected = [naive.ml(field[None]) for field in fields]
    assert estimate(fields, "ml") == pytest.approx(np.array(expected), abs=1e-6)


@given(shape=shapes, seed=st.integers(0, 1000), noise=st.sampled_from([0, 1e-9, 1e-3, 1]))
def test_ml_stays_valid_even_where_the_field_is_one_smooth_wave(shape, seed, noise):
    waves = np.ix_(*(np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) for n in shape))
    field = waves[0] * waves[1] * waves[2] + noise * draw(shape, (0, 0, 0), seed)
    assert eigenvalues(shape, estimate(field, "ml")[0]).min() > 0


@given(shape=shapes, betas=betas, seed=st.integers(0, 1000))
def test_aml_lands_just_inside_the_edge(shape, betas, seed):
    found = estimate(draw(shape, betas, seed), "aml")[0]
    assert eigenvalues(shape, found).min() == pytest.approx(1 - 2 * XI)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_field_of_zeros_has_no_coefficients(name):
    assert not estimate(np.zeros((2, 3, 3, 4)), name).any()
