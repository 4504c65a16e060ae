import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.extract.closeup import band_medians
from swathsift.kernels.rank.brightness import GLINT, PLAIN, SHADOW, lighting
from tests.naive.ranking import glint_doubt

PLACE = np.linspace(0, 1, 30)
GROUND = 600 + 400 * np.sin(7 * PLACE)
SUN = 1500 * np.exp(-((PLACE - 0.3) ** 2) * 6)
PAINT = 2500 + 1500 * np.cos(17 * PLACE)


def judged(target, ground=GROUND, sun=SUN, saturation=np.inf, small=True, around=()):
    bands = len(target)
    spectra = (
        np.array(s, np.float32) for s in (target, ground, np.reshape(around, (-1, bands)), sun)
    )
    return lighting(*spectra, np.zeros(bands, np.float32), saturation, small)


@given(st.floats(1.5, 10), st.floats(0, 3), st.floats(0, 2000), st.floats(0.02, 1))
def test_the_doubt_equals_that_of_a_plain_fit(gain, sun, flat, paint):
    target = gain * GROUND + sun * SUN + flat + paint * PAINT
    expected = glint_doubt(target, GROUND, SUN)
    kind, doubt = judged(target)
    assert doubt == pytest.approx(min(expected, 1), abs=1e-3)
    assert kind == (GLINT if doubt < 1 else PLAIN)


@pytest.mark.parametrize(
    ("target", "kind"),
    [
        (np.minimum(8 * GROUND, 5000), GLINT),
        (np.full(30, 4095), GLINT),
        (np.where(PLACE < 0.2, np.nan, 3 * GROUND), GLINT),
        (0.3 * GROUND, SHADOW),
        (GROUND * (0.55 - 0.15 * PLACE), SHADOW),
        (1.1 * GROUND, PLAIN),
        (PAINT, PLAIN),
        (0.1 * PAINT, PLAIN),
        (np.full(30, np.nan), PLAIN),
    ],
)
def test_kinds(target, kind):
    assert judged(target)[0] == kind


def test_orange_cloth_on_water_is_no_glint_though_the_land_makes_sunlight_reddish():
    water, land = 500 - 400 * PLACE, 300 + 1500 / (1 + np.exp(12 * (0.4 - PLACE)))
    orange = 500 + 4000 / (1 + np.exp(20 * (0.4 - PLACE)))
    assert glint_doubt(orange, water, land) < 1
    assert judged(orange, water, land)[0] == PLAIN
    assert judged(water + 3 * land, water, land)[0] == GLINT


def test_a_large_clipped_object_and_one_of_too_few_bands_get_no_label():
    assert judged(np.full(30, 4095), small=False)[0] == PLAIN
    assert judged([900, 600], [300, 200], [1, 1])[0] == PLAIN


@pytest.mark.parametrize(
    ("target", "kind"),
    [
        ([3000, 2000, 1000], GLINT),
        ([4095, 4095, 4095], GLINT),
        ([900, 600, 300], PLAIN),  # paint could be as bright
        ([900, 900, 900], PLAIN),
        ([4095, 4095, 120], PLAIN),
        ([90, 60, 30], PLAIN),
    ],
)
def test_few_bands_only_tell_a_glint_that_outshines_paint(target, kind):
    assert judged(target, [300, 200, 100], [300, 200, 100])[0] == kind


def test_a_glint_is_a_point():
    assert judged(5 * GROUND, around=[5 * GROUND] * 9 + [GROUND] * 26)[0] == GLINT
    assert judged(5 * GROUND, around=[5 * GROUND] * 12 + [GROUND] * 23)[0] == PLAIN
    assert judged(5 * GROUND, small=False)[0] == PLAIN


def test_a_white_panel_hides_the_ground_that_a_glint_adds_to():
    ripple = 5 * np.cos(40 * PLACE)  # or its flat top would pass for clipping
    assert judged(2000 + ripple, sun=GROUND)[0] == PLAIN
    assert judged(2000 + ripple + GROUND, sun=GROUND)[0] == GLINT


def test_a_shadow_beside_what_may_cast_it_is_not_labelled():
    shaded = [0.3 * GROUND, 0.6 * GROUND, GROUND]
    assert judged(0.3 * GROUND, around=shaded)[0] == SHADOW
    assert judged(0.3 * GROUND, around=[*shaded, 0.3 * PAINT])[0] == PLAIN


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_band_medians_equal_a_sort_of_the_known_values(seed, count):
    pool = np.array([1, 2, 3, 4, 5, -9, np.nan, np.inf], np.float32)
    pixels = np.random.default_rng(seed).choice(pool, (count, 20))
    known = [np.sort(band[np.isfinite(band) & (band != -9)]) for band in pixels.T]
    expected = [band[len(band) // 2] if len(band) else np.nan for band in known]
    np.testing.assert_array_equal(band_medians(pixels, np.ones(20, bool), -9.0), expected)
