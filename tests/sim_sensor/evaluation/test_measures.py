import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from swathsift.sim_sensor.evaluation.measures import (
    average_precision,
    find_objects,
    object_recall,
    pixel_auc,
    pixel_roc,
)

tied_scores = arrays(float, (5, 6), elements=st.sampled_from([0.0, 1.0, 2.0, 3.5, np.nan]))


@given(tied_scores, arrays(bool, (5, 6)))
def test_pixel_measures_match_their_definitions(scores, truth):
    assume(truth.any() and not truth.all())
    ranked = np.nan_to_num(scores, nan=-1)
    margins = ranked[truth][:, None] - ranked[~truth]
    assert pixel_auc(scores, truth) == pytest.approx(np.mean((margins > 0) + (margins == 0) / 2))
    area = recalled = 0.0
    for level in np.unique(ranked)[::-1]:
        recall = (ranked[truth] >= level).mean()
        area += (recall - recalled) * truth[ranked >= level].mean()
        recalled = recall
    assert average_precision(scores, truth) == pytest.approx(area)


def test_the_roc_curve_steps_at_each_target():
    scores, truth = np.array([[6.0, 5, 4, 3, 2, 1]]), np.array([[1, 0, 0, 1, 0, 0]])
    assert pixel_roc(scores, truth, np.array([0, 0.49, 0.5, 1])).tolist() == [0.5, 0.5, 1, 1]


def test_objects_are_8_connected_and_their_margin_is_not_background():
    scores, truth = np.ones((20, 20)), np.zeros((20, 20), bool)
    truth[5, 5] = truth[6, 6] = truth[15, 15] = True
    scores[6, 6], scores[8, 8] = 2, 100  # the second is two pixels from the first object
    assert find_objects(scores, truth).pixels.tolist() == [2, 1]
    assert object_recall(scores, truth) == 0.5  # a peak that only ties the background is a miss
    scores[9, 9] = 100
    assert object_recall(scores, truth) == 0


def test_an_unscored_object_is_missed_and_unscored_background_is_left_out():
    scores, truth = np.full((60, 60), np.nan), np.zeros((60, 60), bool)
    truth[5, 5] = truth[15, 15] = truth[25, 25] = True
    scores[5, 5], scores[15, 15], scores[50, 50] = np.inf, 1, 2
    assert find_objects(scores, truth).found().tolist() == [True, False, False]


@pytest.mark.parametrize("measure", [pixel_auc, average_precision, object_recall])
def test_a_map_without_targets_has_no_measure(measure):
    assert np.isnan(measure(np.ones((4, 4)), np.zeros((4, 4), bool)))
