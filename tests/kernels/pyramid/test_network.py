import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from swathsift.kernels.pyramid.network import log_odds
from tests.naive import pyramid as naive


@given(st.lists(st.integers(1, 70), min_size=3, max_size=3), st.integers(0, 9))
def test_the_network_matches_its_twin(sizes, count):
    random = np.random.default_rng(sizes)
    shapes = [(a + 1, b) for a, b in itertools.pairwise([*sizes, 1])]
    layers = [random.normal(0, 0.3, shape).astype(np.float32) for shape in shapes]
    limits = np.sort(random.normal(0, 4, (2, sizes[0])), axis=0).astype(np.float32)
    evidence = random.standard_cauchy((count, sizes[0])).astype(np.float32)
    expected = naive.log_odds(evidence, limits, *layers)
    assert_allclose(log_odds(evidence, limits, *layers), expected, 1e-4, 1e-4)
