import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from swathsift.kernels.pyramid import screen
from tests.kernels.pyramid.arrays import ground_of, image_of, screened
from tests.naive import pyramid as naive


@given(
    st.tuples(st.integers(1, 50), st.integers(1, 50), st.integers(1, 8)),
    st.sampled_from([(2, 5), (3, 6)]),
    st.integers(1, 16),
    st.booleans(),
)
def test_the_screen_matches_its_twin(shape, radii, step, renewed):
    image, (rows, cells, _) = image_of(*shape), shape
    grounds, ground = ground_of(image)
    measures, peaks = screened(image, grounds, radii, 1.0, step, renewed)
    isolation, scores = naive.isolation(image, ground, radii), measures[screen.SCORE, :rows, :cells]
    assert_allclose(measures[screen.ISOLATION, :rows, 8:-8], isolation, 1e-3, 1e-3)
    assert_allclose(measures[screen.CLUTTER, :rows, :cells], naive.clutter(isolation), 1e-3, 1e-3)
    assert_allclose(scores, naive.screen_scores(isolation), 1e-3, 1e-3)
    assert np.array_equal(peaks, naive.peaks(scores, 1.0))


def test_a_road_is_no_candidate_but_a_spot_in_each_corner_is():
    image = np.random.default_rng(0).normal(100, 1, (40, 40, 3))
    image[:, 19:21] += 40
    image[::39, ::39] += 40
    _, peaks = screened(image, ground_of(image)[0], floor=4.0)
    assert peaks.tolist() == [[0, 0], [0, 39], [39, 0], [39, 39]]


def test_a_flat_target_has_one_peak():
    image = np.full((30, 30, 2), 100.0)
    image[14:16, 14:16] = 200
    assert len(screened(image, ground_of(image)[0])[1]) == 1


def test_the_strongest_peaks_keep_their_order():
    measures = np.zeros((screen.MEASURES, 4, 20), np.float32)
    peaks = np.array([[3, 0], [4, 1], [5, 2], [6, 3]])
    measures[screen.SCORE, [3, 0, 1, 2], range(4)] = 3, 1, 2, 4
    assert screen.strongest(peaks, measures, 2).tolist() == [[3, 0], [6, 3]]
