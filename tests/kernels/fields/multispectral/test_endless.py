import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.clutter.normals import fill_normal, new_counter
from swathsift.kernels.fields.multispectral import endless
from swathsift.kernels.fields.multispectral.components import (
    Components,
    LineMeans,
    MinorLines,
    advance,
    steer,
)
from swathsift.kernels.fields.multispectral.endless import pin
from tests.naive.multispectral import advanced


def test_tiles_are_one_convolution_with_no_seam():
    taps, seed = (
        np.random.default_rng(0).normal(0, 0.01, (128, 128, 2, 2)),
        np.random.SeedSequence(0),
    )
    found = np.array(list(itertools.islice(endless.convolved(taps, 200, seed), 300)))
    blocks = np.empty((4, 2, 128, 384), np.float32)
    fill_normal(blocks.reshape(-1), new_counter(seed))
    noise = np.concatenate(blocks, axis=1)
    for i in range(2):
        whole = sum(scipy.signal.fftconvolve(noise[j], taps[..., i, j]) for j in range(2))
        np.testing.assert_allclose(found[..., i], whole[128:428, 128:328], atol=1e-3)


@pytest.mark.parametrize("samples", [1, 2, 7])
def test_lines_steered_to_their_drawn_means_keep_their_law(samples):
    along, across = np.array([0.6, 0, -0.3]), np.array([0.7, -0.8, 0])
    components, count = Components(np.eye(3), along, across), 20_000
    minor = MinorLines(components, samples, np.random.SeedSequence(0))
    means = LineMeans(components, samples, np.random.default_rng(0))
    lines = np.empty((count, samples, 3), np.float32)
    for line, mean in zip(lines, means.pinned(np.ones(count)), strict=True):
        steer(minor.next_line(), mean, means.regressions, line)
    np.testing.assert_allclose(lines.mean(axis=(0, 1), dtype=float), 0, atol=1e-6)
    for k, field in enumerate(lines.transpose(2, 0, 1)):
        within = scipy.linalg.toeplitz(across[k] ** np.arange(samples))
        np.testing.assert_allclose(field.T @ field / count, within, atol=0.05)
        np.testing.assert_allclose(field[1:].T @ field[:-1] / count, along[k] * within, atol=0.05)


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


@given(st.integers(1, 20), st.integers(1, 20))
def test_minor_components_follow_their_recursion(samples, count):
    rng = np.random.default_rng(0)
    line, noise = rng.standard_normal((2, samples, count), np.float32)
    along, across = rng.uniform(-0.99, 0.99, (2, count)).astype(np.float32)
    fill_normal(noise.reshape(-1), new_counter(np.random.SeedSequence(0)))
    expected = advanced(line, noise, along, across)
    advance(line, new_counter(np.random.SeedSequence(0)), along, across)
    np.testing.assert_allclose(line, expected, atol=1e-5)
