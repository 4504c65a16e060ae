"""What must hold of every detector, through `LineDetector`."""

import numpy as np
import pytest

from swathsift.sim_sensor.evaluation.measures import pixel_auc
from swathsift.stream import LineDetector
from swathsift.stream.onboard.detect.detector import Detector
from swathsift.stream.records import Camera
from swathsift.stream.settings.detection import DETECTORS, Settings
from tests.support import SCENES, scene, score_cube

every_detector = pytest.mark.parametrize("detector", DETECTORS)
corrected_or_not = pytest.mark.parametrize("raw", [False, True])


@pytest.fixture(scope="module")
def cube():
    random = np.random.default_rng(5)
    values = random.gamma(40, 1, (90, 48, 1)) * np.linspace(10, 30, 24)
    values += random.normal(0, 15, values.shape)
    values[40:43, 20:23, :12] *= 4
    return values.astype(np.float32)


@every_detector
@corrected_or_not
@pytest.mark.parametrize("line", [0, 3, 50])
def test_lines_beyond_the_lag_change_no_score(cube, detector, raw, line):
    lag = LineDetector(*cube.shape[1:], detector=detector, raw=raw).lag
    if detector == "pyramid":  # whose coarse scales take long
        cube = np.tile(cube, (lag // len(cube) + 2, 1, 1))
    changed = cube.copy()
    changed[line + lag + 1 :] = changed[line + lag + 1 :, ::-1, ::-1] * 1.1
    before, after = (score_cube(c, detector=detector, raw=raw) for c in (cube, changed))
    assert lag <= (300 if detector == "pyramid" else 15)
    np.testing.assert_array_equal(after[: line + 1], before[: line + 1])
    assert not np.array_equal(after[-1], before[-1])


@every_detector
@corrected_or_not
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_the_unit_of_the_data_changes_no_flag(cube, detector, raw, factor):
    plain, scaled = (score_cube(c, detector=detector, raw=raw) for c in (cube, cube * factor))
    np.testing.assert_allclose(scaled, plain, rtol=2e-3, atol=1e-3)
    camera = Camera(*cube.shape[1:], cube.dtype)
    level = Detector(camera, Settings(detector=detector)).default_threshold
    assert (plain > level).any()
    np.testing.assert_array_equal(scaled > level, plain > level)


@pytest.mark.parametrize(("detector", "least"), [("rx", 0.945), ("rx-local", 0.93)])
def test_rx_on_the_real_scenes(detector, least):
    aucs = [
        pixel_auc(score_cube(values, detector=detector, raw=True), truth)
        for values, truth in map(scene, SCENES)
    ]
    assert np.mean(aucs) >= least
