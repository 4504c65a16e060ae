import itertools

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.fields.multispectral import endless
from swathsift.kernels.fields.multispectral.components import advance
from swathsift.kernels.fields.multispectral.likeness import pin
from tests.kernels.fields.multispectral.fields import four_neighbour_field
from tests.naive.multispectral import advanced


def test_tiles_are_one_convolution_with_no_seam():
    taps = endless.impulse_response(four_neighbour_field("msar", 0.2499).colourer)
    lines = endless.convolved(taps, 200, np.random.default_rng(0))
    found = np.array(list(itertools.islice(lines, 300)))[..., 0]
    noise = np.random.default_rng(0).standard_normal((512, 384), np.float32)
    whole = scipy.signal.fftconvolve(noise, taps[..., 0, 0])
    np.testing.assert_allclose(found, whole[128:428, 128:328], atol=1e-3)


@given(st.integers(1, 20_000), st.integers(1, 16_384))
def test_stretches_cover_the_flight_and_fade_where_they_meet(length, samples):
    stretches = list(endless.stretches(length, samples))
    assert sum(map(len, stretches)) == length
    assert all(strengths.mean() == pytest.approx(1) for strengths in stretches)
    assert len(stretches) == 1 or max(max(s[0], s[-1]) for s in stretches) < 1e-3


def test_a_pinned_stretch_has_the_mean_and_covariance_but_keeps_its_ends():
    before = np.random.default_rng(0).normal(0.2, 1, (256, 40, 2)) @ [[1.2, 0.3], [0, 0.8]]
    after = before.copy()
    pin(after, next(endless.stretches(None, 1024)))
    np.testing.assert_allclose(after.mean(axis=(0, 1)), 0, atol=1e-9)
    np.testing.assert_allclose(np.cov(after.reshape(-1, 2).T), np.eye(2), atol=1e-3)
    np.testing.assert_allclose(after[[0, -1]], before[[0, -1]], atol=1e-3)


@given(st.integers(1, 9), st.integers(1, 20))
def test_minor_components_follow_their_recursion(samples, count):
    rng = np.random.default_rng(0)
    line, noise = rng.standard_normal((2, samples, count), np.float32)
    along, across = rng.uniform(-0.99, 0.99, (2, count)).astype(np.float32)
    expected = advanced(line, noise, along, across)
    advance(line, noise, along, across)
    np.testing.assert_allclose(line, expected, atol=1e-5)
