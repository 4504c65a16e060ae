import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.rank import cosine
from tests.naive import ranking

SEEDS, BINS = st.integers(0, 2**32), st.integers(3, 23)


def aimed(rng, bins, spectra):
    mean, root = rng.uniform(500, 1500, bins), rng.normal(0, 8, (bins, 2 * bins))
    whitener, filters = np.zeros((bins, bins)), np.zeros((len(spectra) + 1, bins))
    cosine.aim(spectra, mean, root @ root.T, whitener, filters)
    return mean, root, whitener, filters


@given(SEEDS, BINS)
def test_matches_equal_the_plain_estimator(seed, bins):
    rng = np.random.default_rng(seed)
    spectra = rng.uniform(0, 4000, (3, bins))
    mean, root, whitener, filters = aimed(rng, bins, spectra)
    fill = rng.uniform(0, 0.5, (60, 1))
    ground = mean + rng.normal(size=(60, 2 * bins)) @ root.T
    pixels = ((1 - fill) * ground + fill * np.tile(spectra, (20, 1))).astype(np.float32)
    scores, found = np.ones(60, np.float32), np.ones((2, 60), np.float32)
    scores[5] = np.nan
    cosine.match_line(pixels.T.copy(), scores, mean, whitener, filters, 2, found)
    for kind, own in enumerate((spectra[:2], spectra[2:])):
        expected = ranking.matches(pixels, own, mean, root @ root.T)
        expected[5] = 0
        np.testing.assert_allclose(found[kind], expected, atol=1e-4)


@given(SEEDS, BINS)
def test_learning_draws_outliers_in_and_skips_missing_pixels(seed, bins):
    rng = np.random.default_rng(seed)
    mean, root, whitener, _ = aimed(rng, bins, np.ones((1, bins)))
    pixels = (mean + rng.standard_cauchy((40, 2 * bins)) @ root.T).astype(np.float32)
    pixels[0, -1] = np.nan
    expected = ranking.drawn_in(pixels[2::2], mean, whitener)
    covariance = np.zeros((bins, bins))
    chosen = np.arange(0, 40, 2)
    assert cosine.learn_pixels(pixels.T.copy(), chosen, 0, mean, covariance, whitener) == 19
    np.testing.assert_allclose(mean, expected.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(covariance, np.cov(expected.T, bias=True), atol=0.1)


def test_sums_leave_out_unlisted_bands_and_spread_no_data():
    values = np.arange(15, dtype=np.uint16).reshape(5, 3)
    values.flags.writeable = False
    sums = np.empty((2, 3), np.float32)
    cosine.sum_bands(values, np.array([0, 2, 4]), np.array([0, 2, 3]), 7.0, sums)
    np.testing.assert_array_equal(sums, [[6, np.nan, 10], [12, 13, 14]])
