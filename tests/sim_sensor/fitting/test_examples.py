"""The scenes that the fit learns from, and the labels of their candidates."""

import numpy as np
import pytest
from scipy import ndimage

from swathsift.sim_sensor.fitting import examples
from swathsift.sim_sensor.fitting.examples import CLUTTER, LABELLED, MADE_UP, PART, TARGET, UNSURE
from swathsift.sim_sensor.fitting.planting import planted
from swathsift.sim_sensor.fitting.real import Scene, cut_up, repeated, varied
from tests.support import shared


def scene_of(bands, side=5):
    cube = np.random.default_rng(0).normal(100, 1, (70, 90, bands)).astype(np.float32)
    truth = np.zeros((70, 90), bool)
    truth[20 : 20 + side, 60 : 60 + side] = True
    cube[truth] *= 4
    return Scene(cube, truth)


@pytest.mark.parametrize("name", MADE_UP)
def test_made_up_scenes_are_seeded_and_finite(name):
    kind = examples.MadeUpSet(MADE_UP[name].ground, 1, 1, sides=(48, 130))
    for seed in range(4):
        one, other = (examples.made_up_scene(kind, np.random.default_rng(seed)) for _ in range(2))
        assert np.isfinite(one.cube).all()
        assert one.cube.shape[:2] == one.truth.shape
        assert np.array_equal(one.cube, other.cube)
        assert np.array_equal(one.truth, other.truth)


@pytest.mark.parametrize("bands", [1, 3, 5, 8, 10, 60])
def test_a_variants_truth_stays_on_its_target(bands):
    for seed in range(12):
        random = np.random.default_rng(seed)
        variant = varied(scene_of(bands), (0.5, 1.8), random)
        for scene in variant, *repeated(variant, random):
            grey = scene.cube.mean(axis=2)
            assert scene.cube.shape[2] <= 8
            assert scene.truth.flat[grey.argmax()]
            assert grey[scene.truth].min() > 1.05 * np.median(grey)


def test_cut_up_parts_keep_their_truth():
    scene = scene_of(2)
    tiled = Scene(np.tile(scene.cube, (5, 4, 1)), np.tile(scene.truth, (5, 4)))
    parts = cut_up(tiled, np.random.default_rng(0))
    assert len(parts) > 3
    assert all(np.array_equal(part.cube[..., 0] > 200, part.truth) for part in parts)


@pytest.mark.parametrize("seed", range(5))
def test_planting_changes_a_copy_and_only_about_its_targets(seed):
    scene = scene_of(4)
    found = planted(scene, 8, np.random.default_rng(seed))
    new, changed = found.truth & ~scene.truth, (found.cube != scene.cube).any(axis=2)
    assert np.array_equal(scene.cube, scene_of(4).cube)
    assert found.truth[scene.truth].all()
    assert not changed[scene.truth].any()
    assert new.any()
    assert changed[new].all()
    assert ndimage.distance_transform_edt(~new)[changed].max() < 16


def test_a_candidate_is_a_target_only_at_a_scale_that_suits_the_object():
    truth = scene_of(1, side=16).truth
    places = [(28, 68, 1), (7, 17, 4), (1, 4, 16), (17, 68, 1), (60, 10, 1), (14, 2, 4)]
    labels, _ = examples._labels(truth, *np.transpose(places), 1.0)
    assert labels.tolist() == [PART, TARGET, UNSURE, UNSURE, CLUTTER, CLUTTER]


def test_no_real_scene_is_in_two_sets_and_glint_is_in_none():
    names = [path.stem for each in LABELLED.values() for path in each.paths(shared("data"))]
    assert len(set(names)) == len(names)
    assert "glint" not in names
