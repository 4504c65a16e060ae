"""Real ground that is far rougher in some bands than in others keeps them all."""

import numpy as np
import pytest
import scipy.io

from tests.stream.onboard.correct.rig import correct, ground
from tests.support import scene, shared


@pytest.mark.parametrize("repeats", [(1, 1), (2, 2), (1, 3), (3, 3)])
@pytest.mark.parametrize("name", ["abu-urban-1", "abu-urban-2"])
def test_a_resampled_scene_keeps_its_bands(name, repeats):
    cube = scene(name)[0][:60, :60, ::4].repeat(repeats[0], axis=0).repeat(repeats[1], axis=1)
    assert "only noise" not in correct(cube.astype(np.float32)).defects


@pytest.mark.parametrize("corner", [0, 10, 20, 29])
def test_a_crop_of_a_shore_keeps_its_infrared(corner):
    cube = scipy.io.loadmat(shared("data/backgrounds/samson.mat"))["data"]
    for turned in (cube, cube.transpose(1, 0, 2), cube[::-1]):
        crop = turned[corner : corner + 40, corner : corner + 32, ::8]
        infrared = crop.astype(np.float32)[..., 12:]
        kept = correct(crop.astype(np.float32)).cube[..., 12:]
        assert np.corrcoef(kept.ravel(), infrared.ravel())[0, 1] > 0.99


def test_a_resampled_band_of_noise_is_still_left_out():
    cube = ground(dtype=np.float32)
    cube[:, :, 15] += np.random.default_rng(0).normal(0, 3000, cube.shape[:2])
    assert correct(cube.repeat(2, axis=1)).defects.endswith("neighbours: 15.")
