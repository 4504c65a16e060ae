import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.rx.whitening import cholesky, invert_factor, running_weight, update_moments
from tests.naive.rx import running_moments

shapes = st.tuples(st.integers(1, 14), st.integers(1, 40))
seeds = st.integers(0, 2**32)


@given(shapes, st.integers(1, 120), seeds)
def test_moments_match_running_raw_moments(shape, count, seed):
    lines = np.random.default_rng(seed).normal(60_000, 3, (count, *shape)).astype(np.float32)
    mean, covariance = np.zeros(shape[0]), np.zeros((shape[0], shape[0]))
    for seen, line in enumerate(lines, start=1):
        update_moments(line, running_weight(seen), mean, covariance, np.empty(shape))
    *_, (wanted_mean, wanted_covariance) = running_moments(lines.transpose(0, 2, 1))
    np.testing.assert_allclose(mean, wanted_mean, rtol=1e-12)
    np.testing.assert_allclose(covariance, wanted_covariance, atol=1e-8)


@given(shapes, seeds)
def test_whitening_matches_lapack(shape, seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(shape[0], 5))  # singular past five bands, but for the ridge
    factor, whitener = np.zeros((2, shape[0], shape[0]))
    cholesky(root @ root.T, 0.01, factor)
    invert_factor(root @ root.T, 0.01, whitener)
    wanted = np.linalg.cholesky(root @ root.T + 0.01 * np.eye(shape[0]))
    np.testing.assert_allclose(factor, wanted, atol=1e-10)
    np.testing.assert_allclose(whitener, np.linalg.inv(wanted), atol=1e-8)
