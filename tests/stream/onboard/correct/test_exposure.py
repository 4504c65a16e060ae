import itertools

import numpy as np
import pytest

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import PathSpec, SceneSpec
from tests.stream.onboard.correct.rig import NARROW_TYPES, correct, ground
from tests.support import score_cube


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


def test_a_field_that_spans_most_of_the_swath_is_no_step():
    cube = ground(dtype=np.float32)
    cube[20:, :50] *= 1.4
    result = correct(cube)
    np.testing.assert_array_equal(result.cube, cube)
    assert not result.defects


def test_a_faultless_survey_has_no_step():
    scene = SceneSpec(lines=600, samples=96, bands=16, seed=6)
    lines = itertools.islice(Simulation(scene, PathSpec("survey")).flight.lines(), 1300)
    assert not correct(np.array([line.values.T for line in lines])).defects


@pytest.mark.parametrize(("light", "lines"), [(0.3, 15), (0.1, 15), (0.3, 150)])
@pytest.mark.parametrize("declared", [False, True])
def test_a_dark_spell_is_not_lifted_with_its_noise(light, lines, declared):
    cube, lights = ground(400, 200, dtype=float), np.ones(400)
    lights[200 : 200 + lines] = light
    noise = np.random.default_rng(1).normal(0, 30, cube.shape)
    cube = (cube * lights[:, None, None] + noise).astype(np.float32)
    result = correct(cube, (1000 * lights).tolist() if declared else None)
    np.testing.assert_array_equal(result.cube[: 200 + lines], cube[: 200 + lines])
    assert 200 in result.restarts
    assert score_cube(cube, detector="rx").max() < 99
    if lines == 15:
        np.testing.assert_allclose(result.cube[215:].mean(), cube[215:].mean(), rtol=0.06)
