import numpy as np
import pytest

from swathsift.kernels.clutter.law import FITS, ClutterError, Ga0, fit_likelihood
from swathsift.kernels.clutter.synthesis import exponential_design
from tests.support import shared

each_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def sample(law, count=20_000):
    return law.quantile(np.random.default_rng(0).random(count))


@pytest.mark.parametrize(("alpha", "looks"), [(-1.5, 1), (-1.5, 10), (-3, 3), (-5, 1), (-5, 10)])
def test_a_synthesised_field_gives_its_law_back(alpha, looks):
    plan = exponential_design(Ga0(alpha, 250.0, looks), 0.5, (768, 768))
    field = plan.draw(np.random.default_rng(1))
    for fit in FITS.values():
        for known_looks in (looks, None):
            law = fit(field, known_looks)
            assert (law.alpha, law.gamma, law.looks) == pytest.approx((alpha, 250, looks), rel=0.1)


def test_no_nearby_law_is_likelier():
    values = sample(Ga0(-2.5, 4, 3))
    best = fit_likelihood(values)
    parameters = np.array([best.alpha, best.gamma, best.looks])
    for step in np.vstack([np.eye(3), -np.eye(3)]) * 0.003:
        nearby = Ga0(*parameters * (1 + step))
        assert nearby.log_density(values).sum() < best.log_density(values).sum()


@each_fit
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_and_missing_values_change_only_gamma(fit, unit):
    values = sample(Ga0(-3, 1, 2))
    plain, scaled = fit(values), fit(np.append(values * unit, [0, np.nan, np.inf]))
    assert (scaled.alpha, scaled.gamma / unit**2) == pytest.approx((plain.alpha, plain.gamma), 1e-3)


@each_fit
def test_pure_speckle_fits_as_smooth_ground(fit):
    speckle = np.sqrt(np.random.default_rng(0).exponential(size=50_000))
    law = fit(speckle, 1)
    assert law.alpha < -50
    assert law.mean == pytest.approx(speckle.mean(), rel=0.01)


@each_fit
def test_a_real_city_is_rougher_than_the_sea(fit):
    amplitude = np.sqrt(np.load(shared("data/sar/sanfrancisco_intensity.npy"))[..., 0])
    assert fit(amplitude[:48, :56], 3).alpha < -8
    assert -2 < fit(amplitude[110:], 3).alpha < -1


@each_fit
@pytest.mark.parametrize("values", [np.ones(99), np.arange(5.0), np.arange(-9.0, 99), np.zeros(99)])
def test_values_that_fit_no_law_are_refused(fit, values):
    with pytest.raises(ClutterError):
        fit(values)
