import numpy as np
import pytest

from swathsift.sim_sensor.evaluation.erx import ErxDetector
from swathsift.sim_sensor.evaluation.measures import pixel_auc
from swathsift.stream import sift
from swathsift.stream.formats.readers import read_flight
from tests.support import SCENES, shared


def test_it_matches_its_authors_code_on_the_real_scenes():
    paths = [shared(f"data/scenes/{name}.mat") for name in SCENES]
    aucs = [
        pixel_auc(sift(path, detector=ErxDetector, raw=True).scores, read_flight(path).truth())
        for path in paths
    ]
    assert np.mean(aucs) == pytest.approx(0.938, abs=0.02)  # their mean over ten seeds


@pytest.mark.parametrize("bands", [1, 3, 40])
def test_it_finds_a_target_at_any_count_of_bands_and_past_missing_values(bands):
    cube = np.random.default_rng(0).normal(30_000, 1000, (60, 200, bands)).astype(np.float32)
    cube[10, 5] = np.nan
    cube[40, 100] += np.random.default_rng(1).uniform(10_000, 30_000, bands)
    scores = sift(cube, detector=ErxDetector, raw=True).scores
    assert np.argwhere(scores > ErxDetector.default_threshold).tolist() == [[40, 100]]
