import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from swathsift.kernels.clutter.normals import fill_normal, new_counter, read_out
from tests.kernels.clutter.measures import kolmogorov, lagged, noise_rows
from tests.naive import clutter as naive


@given(st.integers(0, 2**64 - 1), st.integers(1, 200))
def test_deviates_match_their_twin(start, count):
    out, counter = np.empty(count, np.float32), np.array([start], np.uint64)
    fill_normal(out, counter)
    expected, end = naive.normals(start, count)
    assert out == pytest.approx(expected, abs=0.0032)  # half the widest bin
    assert int(counter[0]) == end


def test_deviates_are_independent_and_gaussian_far_into_the_tails():
    noise = noise_rows(0, 4000, 1001).astype(float)
    assert kolmogorov(noise, stats.norm.cdf) < 0.003
    assert noise.var() == pytest.approx(1, abs=0.003)
    for tail in (noise > 4, noise < -4):
        assert tail.sum() == pytest.approx(noise.size * stats.norm.sf(4), rel=0.3)
    for lag in ((0, 1), (0, 2), (1, 0)):
        assert abs(lagged(noise, *lag)) < 0.002


@given(st.integers(1, 5), st.integers(1, 70), st.integers(0, 2**32))
def test_the_readout_matches_its_twin(bands, samples, seed):
    light = (np.random.default_rng(seed).random((bands, samples)) ** 8 * 2000).astype(np.float32)
    levels = (4.0, 3.0, 2.0, 1023.0)  # so that both ends clip
    counts = read_out(light, new_counter(np.random.SeedSequence(seed)), *levels)
    expected = naive.read_out(light, noise_rows(seed, bands, samples), *levels)
    assert np.abs(counts - expected).max() <= 1
    assert (counts != expected).sum() <= 1  # float32 may round a half the other way
