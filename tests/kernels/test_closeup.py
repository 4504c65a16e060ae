import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.closeup import thumbnail
from tests.naive import closeup as naive


@given(st.integers(1, 16), st.integers(1, 16), st.booleans(), st.integers(0, 2**32))
def test_thumbnails_match_their_twin(rows, columns, false_colour, seed):
    colours = np.random.default_rng(seed).lognormal(5, 1, (rows, 3, columns)).astype(np.float32)
    colours[-1, 0, -1] = -9999
    expected = naive.thumbnail(np.where(colours < 0, np.nan, colours), false_colour)
    np.testing.assert_allclose(thumbnail(colours, -9999.0, false_colour), expected, atol=0.51)
