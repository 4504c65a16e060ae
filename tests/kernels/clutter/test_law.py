import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from swathsift.kernels.clutter.law import ClutterError, Ga0
from tests.naive import clutter as naive

laws = st.builds(Ga0, st.floats(-200, -0.6), st.floats(1e-3, 1e6), st.floats(1, 100))


def test_one_look_has_its_closed_form():
    law, z = Ga0(-2.5, 3.0, 1), np.array([0.01, 0.7, 4.0, 90.0])
    assert law.distribution(z) == pytest.approx(1 - (1 + z**2 / 3) ** -2.5)
    assert law.density(z) == pytest.approx(5 * 3**2.5 * z * (3 + z**2) ** -3.5)


@pytest.mark.parametrize("law", [Ga0(-1.5, 2, 1), Ga0(-3, 0.5, 3.5), Ga0(-9, 40, 10)])
def test_the_density_integrates_to_the_distribution_and_the_moments(law):
    assert integrate.quad(law.density, 0, 1.3)[0] == pytest.approx(law.distribution(1.3))
    for order in (0.5, 1, 2):
        moment = integrate.quad(lambda z, r=order: z**r * law.density(z), 0, np.inf)[0]
        assert law.moment(order) == pytest.approx(moment, rel=1e-6)


@given(laws, st.floats(1e-9, 1 - 1e-9))
def test_quantiles_invert_the_distribution(law, probability):
    assert law.distribution(law.quantile(probability)) == pytest.approx(probability, rel=1e-6)


@given(laws, st.floats(-5, 8))
def test_gaussians_map_as_the_definition_says(law, x):
    expected = naive.from_gaussian(x, law.alpha, law.gamma, law.looks)
    assert law.from_gaussian(x) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("alpha", [-1.001, -2, -3, -5, -7, -20, -10_000])
@pytest.mark.parametrize("looks", [1, 1.5, 3, 20, 300, 10_000])
def test_the_far_tails_stay_finite_and_in_order(alpha, looks):
    amplitudes = Ga0(alpha, 1, looks).from_gaussian(np.linspace(-12, 30, 421))
    assert np.isfinite(amplitudes).all()
    assert (np.diff(amplitudes) > 0).all()


def test_the_ends_of_the_support():
    law = Ga0(-3)
    assert law.quantile([0, 1]).tolist() == [0, math.inf]
    assert law.density([-1, 0, math.inf]).tolist() == [0, 0, 0]
    assert law.distribution([-1, 0, math.inf]).tolist() == [0, 0, 1]


def test_heavy_tails_have_infinite_moments():
    assert Ga0(-1).variance == Ga0(-1.5).moment(3) == Ga0(-0.5).mean == math.inf
    assert Ga0.with_unit_mean(-0.7, 4).mean == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((0,), "alpha"), ((math.nan,), "alpha"), ((-3, 0), "gamma"), ((-3, 1, 0.99), "looks")],
)
def test_bad_parameters_are_refused(arguments, cause):
    with pytest.raises(ClutterError, match=cause):
        Ga0(*arguments)
