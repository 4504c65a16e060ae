import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from swathsift.kernels.pyramid.ground import GROUND, learn_ground
from tests.kernels.pyramid.arrays import ground_of, image_of, ring_of
from tests.naive import pyramid as naive


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 8), st.sampled_from([100.0, 0.0]))
def test_the_ground_matches_its_twin(rows, cells, bands, level):
    image = image_of(rows, cells, bands, level=level)
    _, found = ground_of(image)
    for name, expected in vars(naive.ground(image)).items():
        scale = max(np.abs(expected).max(), 1 if name == "sample" else 1e-3)
        assert_allclose(getattr(found, name), expected, atol=4e-3 * scale, err_msg=name)


def test_it_is_learnt_from_the_named_rows_of_a_ring_that_has_wrapped():
    image, grounds = image_of(100, 31, 5), np.zeros(1, GROUND)
    learn_ground(ring_of(image, 37), 70, 100, grounds)
    assert grounds == ground_of(image[70:])[0]


@pytest.mark.parametrize("value", [1e9, -1e20])
def test_a_wild_value_counts_as_its_twin_says(value):
    image = image_of(20, 20, 3)
    image[4, 5, 1] = value
    assert_allclose(ground_of(image)[1].inverse_knee, naive.ground(image).inverse_knee, 2e-3)


@pytest.mark.parametrize("value", [0, 1e-38, 7, -7, 3e38])
def test_flat_ground_is_finite(value):
    _, found = ground_of(np.full((20, 30, 3), value))
    assert all(np.isfinite(field).all() for field in vars(found).values())
