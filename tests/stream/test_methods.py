import numpy as np
import pytest

from swathsift.stream import methods

RANDOM = np.random.default_rng(0)
WHITE = RANDOM.normal(size=(64, 64, 2))
SMOOTH = WHITE + 0.3 * sum(np.roll(WHITE, step, axis) for step in (1, -1) for axis in (0, 1)) / 2


@pytest.mark.parametrize("estimator", ["ls", "ml"])
def test_the_exact_estimators_find_the_coefficients(estimator):
    fields = methods.draw_gmrf((15, 15, 20), (0.2, 0.1, 0.15), 20, seed=1)
    found = methods.estimate_gmrf(fields, estimator).mean(axis=0)
    assert found == pytest.approx((0.2, 0.1, 0.15), abs=0.02)


def test_aml_keeps_the_order_of_the_coefficients():
    fields = methods.draw_gmrf((15, 15, 20), (0.25, 0.05, 0.15), 20, seed=1)
    assert np.argsort(methods.estimate_gmrf(fields).mean(axis=0)).tolist() == [1, 2, 0]


@pytest.mark.parametrize("estimator", ["ml", "moments"])
def test_a_drawn_field_has_its_law_and_correlation(estimator):
    field = methods.draw_ga0((256, 256), methods.Ga0.with_unit_mean(-5, 3), rho=0.4, seed=1)
    assert methods.fit_ga0(field, 3, estimator).alpha == pytest.approx(-5, abs=0.6)
    hidden = np.ma.masked_greater(np.vstack([field, np.full((20, 256), 1e3)]), 999)
    assert methods.fit_ga0(hidden, 3, estimator) == methods.fit_ga0(field, 3, estimator)
    neighbours = np.corrcoef(field[1:].ravel(), field[:-1].ravel())[0, 1]
    assert neighbours == pytest.approx(0.4, abs=0.03)


def test_injected_clutter_has_the_laws_spread_and_keeps_the_mean_and_type():
    cube = methods.inject_clutter(np.full((200, 100, 3), 1000, np.uint16), alpha=-8, looks=4)
    spread = 1000 * methods.Ga0.with_unit_mean(-8, 4).variance ** 0.5
    assert (cube.shape, cube.dtype) == ((200, 100, 3), np.uint16)
    assert (cube.mean(), cube.std()) == pytest.approx((1000, spread), rel=0.05)


def test_each_field_model_prefers_its_own_image():
    texture = methods.fit_texture(SMOOTH[..., 0], neighbours=4)
    images = np.stack([SMOOTH[..., 0], WHITE[..., 0] * SMOOTH.std()])
    assert methods.texture_log_likelihoods(texture, images, noise=0.01).argmax() == 0
    for kind in ("msar", "mmrf"):
        field = methods.fit_multispectral(SMOOTH + 7, kind)
        assert field.log_likelihood(SMOOTH) > field.log_likelihood(WHITE * SMOOTH.std())


def test_the_separable_field_reads_dates_before_bands_and_skips_gaps():
    image = RANDOM.normal(size=(60, 60, 2, 3)) * np.array([[1], [3]]) + 5
    image[:10] = np.nan
    field = methods.fit_separable(image)
    assert field.mean == pytest.approx([5] * 6, abs=0.2)
    assert np.diag(field.covariance) == pytest.approx([1, 1, 1, 9, 9, 9], rel=0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: methods.estimate_gmrf(np.zeros((1, 3, 4, 5))),
        lambda: methods.estimate_gmrf(np.full((1, 3, 3, 5), np.nan)),
        lambda: methods.draw_gmrf((5, 5, 5), (0.4, 0.4, 0.4)),
        lambda: methods.fit_ga0([1, 2, 3], estimator="best"),
        lambda: methods.fit_ga0(WHITE * 1j),
        lambda: methods.draw_ga0((8, 8, 3), methods.Ga0(-5)),
        lambda: methods.inject_clutter(WHITE, roughness=-3),
        lambda: methods.fit_texture(np.ones((30, 30))),
        lambda: methods.fit_multispectral(WHITE[..., 0]),
        lambda: methods.fit_separable(np.full((9, 9, 2, 2), np.nan)),
    ],
)
def test_bad_input_is_refused_in_a_sentence(call):
    with pytest.raises(ValueError, match=r"^\S.*\.$"):
        call()
