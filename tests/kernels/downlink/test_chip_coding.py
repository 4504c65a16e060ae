import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.downlink.chip_coding import code_chip
from tests.naive import chips as naive


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8"])
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 12), st.integers(1, 20)),
    share_of_range=st.sampled_from([0.05, 1.0]),
    share_repeated=st.sampled_from([0.0, 0.1, 0.6]),
    may_repeat=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_coding_matches_its_twin(dtype, shape, share_of_range, share_repeated, may_repeat, seed):
    rng = np.random.default_rng(seed)
    lines, _, samples = shape
    waves = 0.7 * rng.uniform(-1, 1, (lines, 1, samples)) + 0.29 * rng.uniform(-1, 1, shape)
    values = (waves * share_of_range * np.iinfo(dtype).max).astype(dtype)
    for line in range(1, lines):
        np.copyto(values[line], values[line - 1], where=rng.random(samples) < share_repeated)
    coded = code_chip(values[..., None].view(np.uint8), 5, may_repeat)
    for got, expected in zip(coded, naive.code_chip(values, 5, may_repeat), strict=True):
        np.testing.assert_array_equal(got, expected)
