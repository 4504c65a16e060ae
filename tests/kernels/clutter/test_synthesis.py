import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.clutter import correlations
from swathsift.kernels.clutter.correlations import CorrelationMap
from swathsift.kernels.clutter.law import ClutterError, Ga0
from swathsift.kernels.clutter.synthesis import design, exponential_design
from tests.kernels.clutter.measures import CASES, kolmogorov, lagged
from tests.naive import clutter as naive

rng = np.random.default_rng


@pytest.mark.parametrize(("alpha", "looks"), CASES)
def test_a_field_has_the_law_and_the_correlation(alpha, looks):
    law = Ga0(alpha, 2.0, looks)
    plan = exponential_design(law, 0.5, (1024, 1024))
    field = plan.draw(rng(1))
    assert plan.repair is None
    assert kolmogorov(field, naive.amplitude_law(alpha, 2.0, looks)) < 0.01
    for lag in ((1, 0), (0, 1)):
        if alpha <= -3:
            assert lagged(field, *lag) == pytest.approx(0.5, abs=0.03)
        else:  # with no fourth moment, the amplitudes' own correlation converges badly
            tau = CorrelationMap(law).tau(0.5)
            assert lagged(plan.gaussian(rng(1)), *lag) == pytest.approx(tau, abs=0.01)


@given(st.floats(-20, -1.5), st.floats(-0.45, 1), st.integers(1, 40), st.integers(1, 40))
def test_lag_one_is_kept_even_where_longer_lags_must_move(alpha, rho, lines, samples):
    plan = exponential_design(Ga0(alpha), rho, (lines, samples))
    assert [plan.correlation[1, 0], plan.correlation[0, 1]] == pytest.approx([rho, rho], abs=1e-3)
    field = plan.draw(rng(0))
    assert field.shape == (lines, samples)
    assert ((field > 0) & np.isfinite(field)).all()


def test_opposite_edges_do_not_join_up():
    field = exponential_design(Ga0(-9), 0.8, (64, 4096)).draw(rng(2))
    assert abs(np.corrcoef(field[0], field[-1])[0, 1]) < 0.1


def test_an_invalid_correlation_is_moved_by_as_much_as_is_reported():
    plan = design(Ga0(-9), correlations.shadowed(0.4, 2), (512, 512))
    field, repair = plan.draw(rng(3)), plan.repair
    assert repair.wanted == pytest.approx(-0.4 * np.exp(-0.25))
    assert abs(repair.reached - repair.wanted) > 0.1
    assert lagged(field, *np.abs(repair.lag)) == pytest.approx(repair.reached, abs=0.01)
    assert kolmogorov(field, naive.amplitude_law(-9, 1, 1)) < 0.01


def test_an_estimate_keeps_a_slanting_grain_and_skips_missing_pixels():
    def slanting(along, across):
        return 0.8 ** np.abs(along) * 0.3 ** np.abs(across - along)

    image = design(Ga0(-9), slanting, (512, 512)).draw(rng(4))
    image[rng(5).random(image.shape) < 0.3] = np.nan
    lags = np.array([0, 1, 1, 0, 2]), np.array([0, 1, -1, 1, 2])
    assert correlations.estimated(image)(*lags) == pytest.approx(slanting(*lags), abs=0.03)


def test_the_correlation_of_very_rough_clutter_is_estimated_too():
    law = Ga0(-1.1)
    image = exponential_design(law, 0.3, (256, 256)).draw(rng(6))
    assert correlations.estimated_for(law, image)(1, 0) == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("image", [np.ones((40, 40)), np.full((40, 40), np.nan), np.eye(9)])
def test_an_image_with_nothing_to_estimate_is_refused(image):
    with pytest.raises(ClutterError):
        correlations.estimated(image)
