"""Ground that repeats itself is no fault of the sensor."""

import numpy as np
import pytest

from swathsift.stream import sift
from tests.stream.onboard.correct.rig import EACH_DETECTOR, correct


def field(shape, noise):
    return np.random.default_rng(0).normal(1000, noise, shape).astype("f4")


@pytest.mark.parametrize(("period", "width"), [(4, 2), (6, 3), (10, 2)])
def test_crop_rows_along_the_track_are_not_masked(period, width):
    cube = field((200, 128, 20), 2)
    cube[:, np.arange(128) % period < width] *= 1.5
    assert not correct(cube).masked_columns


@EACH_DETECTOR
def test_crop_rows_across_the_track_do_not_keep_restarting_the_detector(options):
    rows = 200 * np.sin(2 * np.pi * np.arange(100) / 3 + 0.3)
    cube = field((100, 40, 20), 10) + rows[:, None, None]
    cube[59:62, 17:20] += np.linspace(0, 2000, 20)
    assert len(correct(cube).restarts) < 12
    assert any(region.line_min <= 60 <= region.line_max for region in sift(cube, **options).regions)


def test_a_few_lines_over_and_over_condemn_no_column():
    lines = field((3, 64, 24), 20)
    lines[:, 30] *= 1.6
    assert not correct(np.tile(lines, (60, 1, 1))).masked_columns
