import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from swathsift.kernels.extract.outlines import SCORE
from swathsift.kernels.pyramid.cells import PADDING
from swathsift.kernels.pyramid.evidence import SEED
from swathsift.kernels.pyramid.outline import fill_background, outline_seeds
from tests.kernels.pyramid.arrays import image_of, ring_of
from tests.naive import pyramid as naive

SCALES = st.sampled_from([1, 2, 3, 4, 8, 16])


def seeds_in(image, scale, count):
    """Anywhere, with filters that pass some of the ground."""
    (lines, samples, bands), random = image.shape, np.random.default_rng(image.shape)
    seeds = np.zeros(count, SEED)
    seeds["row"] = random.integers((lines + scale // 2) // scale, size=count)
    seeds["column"] = random.integers(max(samples // scale, 1), size=count)
    seeds["box"] = random.integers(8, size=(count, 4)) * [-1, 1, -1, 1]
    seeds["inverse_knee"][:, :bands] = 0.03
    seeds["weights"][:, :bands] = random.normal(0, 8, (count, bands))
    usual = naive.compress(0.03 * image).mean(axis=(0, 1))
    seeds["offset"] = 0.4 - seeds["weights"][:, :bands] @ usual
    return seeds


@given(st.integers(8, 90), st.integers(1, 90), st.integers(1, 8), SCALES)
def test_outlines_match_their_twin(lines, samples, bands, scale):
    image = image_of(lines, samples, bands)
    seeds, odds = seeds_in(image, scale, 4), np.float32([0, 2, -3, 1])
    scores, painted = np.zeros((2, lines, samples), np.float32)
    outlines = outline_seeds(ring_of(image), lines, scale, seeds, odds, scores)
    for found, seed, confidence in zip(outlines, seeds, expit(odds), strict=True):
        mask, peak = naive.outline(image, scale, seed)
        box = [extreme(axis) for axis in np.nonzero(mask) for extreme in (min, max)]
        assert_allclose(found, [*box, *peak, confidence, mask.sum()], 1e-6)
        painted = np.maximum(painted, mask * confidence)
    assert_allclose(scores, painted, 1e-6)


def test_unlikely_seeds_have_no_outline_and_none_is_certain():
    image, odds = image_of(20, 20, 3), np.float32([-4, np.nan, -np.inf, 1e3, np.inf])
    scores = np.zeros((20, 20), np.float32)
    outlines = outline_seeds(ring_of(image), 20, 1, seeds_in(image, 1, 5), odds, scores)
    assert outlines[:, SCORE] == pytest.approx([1, 1], abs=1e-5)
    assert scores.max() < 1


@given(st.integers(8, 60), st.integers(1, 60), SCALES)
def test_the_background_matches_its_twin(lines, samples, scale):
    rows, cells = (lines + scale // 2) // scale, max(samples // scale, 1)
    random = np.random.default_rng(lines)
    screen = random.lognormal(0, 2, (rows, cells + PADDING)).astype(np.float32)
    scores = np.float32(0.5) * (random.random((lines, samples)) < 0.1)
    expected = np.maximum(scores, naive.background(screen[:, :cells], scale, lines, samples))
    fill_background(screen, rows, scale, 0, lines, scores)
    assert_allclose(scores, expected, 1e-5)
