import numpy as np
import pytest

from tests.stream.onboard.correct.rig import NARROW_TYPES, correct, ground


def stepped(ratio, dark=0, line=20):
    cube = ground(dtype=float)
    cube[line:] *= ratio
    return np.rint(cube + dark).astype(np.uint16)


def exposures(ratio, line=20):
    return [1000.0] * line + [1000.0 * ratio] * (40 - line)


@pytest.mark.parametrize("ratio", [0.4, 1.25, 3])
@pytest.mark.parametrize("line", [3, 20])
@pytest.mark.parametrize("declared_late_by", [0, 2, None])
def test_later_lines_are_matched_to_earlier_ones(ratio, line, declared_late_by):
    declared = None if declared_late_by is None else exposures(ratio, line + declared_late_by)
    result = correct(stepped(ratio, line=line), declared)
    np.testing.assert_allclose(result.cube, ground(), rtol=0.005 if declared_late_by == 0 else 0.04)
    assert not result.restarts
    assert "(steps: 1)" in result.defects


def test_a_declared_step_that_the_camera_has_already_undone_changes_little():
    np.testing.assert_allclose(correct(ground(), exposures(2)).cube, ground(), rtol=0.03)


def test_a_dark_level_is_not_scaled():
    cube = ground(dtype=float) * np.linspace(0.1, 2, 24)
    later = np.arange(40)[:, None, None] >= 20
    result = correct((cube * np.where(later, 2, 1) + 400).astype(np.uint16))
    np.testing.assert_allclose(result.cube, cube + 400, rtol=0.04)


def test_integers_restart_rather_than_overflow():
    cube = ground() * 20
    cube[20:] //= 4
    cube[30, 5] = 60_000
    result = correct(cube, exposures(0.25), wanted=NARROW_TYPES)
    assert result.restarts == [30]
    np.testing.assert_array_equal(result.cube[30:], cube[30:])


def test_a_change_of_ground_across_the_swath_is_no_step():
    cube = ground()
    cube[20:] = cube[20:] * np.linspace(0.8, 2.5, 24)
    np.testing.assert_array_equal(correct(cube).cube, cube)
