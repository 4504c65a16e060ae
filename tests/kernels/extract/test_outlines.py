import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.extract.outlines import first_of_each, holds_peaks, touches
from tests.naive import pyramid as naive

LAG, LINES, SAMPLES = 20, 300, 30


def outlines_of(count, seed):
    """As a detector gives them: each lies within the `LAG` lines before it comes."""
    random = np.random.default_rng(seed)
    now = np.sort(random.integers(LAG, LINES, count))
    lines = np.sort(now[:, None] - random.integers(LAG, size=(count, 3)))
    samples = np.sort(random.integers(SAMPLES - 8, size=(count, 1)) + random.choice(8, (count, 3)))
    boxes = lines[:, [0, 2]], samples[:, [0, 2]], lines[:, 1], samples[:, 1]
    return np.column_stack([*boxes, random.random(count), random.integers(1, 30, count)])


def painted(outlines):
    mask = np.zeros((LINES, SAMPLES), bool)
    for top, bottom, left, right in outlines[:, :4].astype(int):
        mask[top : bottom + 1, left : right + 1] = True
    return mask


@given(st.integers(0, 60), st.integers(0, 10))
def test_the_first_of_each_object_matches_its_twin(count, raised):
    outlines = outlines_of(count + raised, count)
    expected = naive.first_of_each(outlines, raised)
    assert np.array_equal(first_of_each(outlines, raised, LAG), expected)


@given(st.integers(0, 40), st.integers(0, 40))
def test_overlaps_match_those_of_painted_boxes(count, other_count):
    boxes, others = outlines_of(count, 1), outlines_of(other_count, 2)
    mask = painted(boxes)
    assert touches(boxes, others).tolist() == [mask[painted(each[None])].any() for each in others]
    assert np.array_equal(holds_peaks(boxes, others), mask[*others[:, 4:6].astype(int).T])
