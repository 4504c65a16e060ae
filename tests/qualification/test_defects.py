"""No sensor defect becomes a target or hides one, on the real scenes.

`pytest -m "slow or not slow" -s tests/qualification/test_defects.py` prints the figures.
"""

import functools
import re

import numpy as np
import pytest
import scipy.io
from scipy import ndimage

from swathsift.sim_sensor.evaluation.measures import pixel_auc
from swathsift.stream.onboard.detect.compose import build_scorer, detector_class
from swathsift.stream.onboard.lines.handover import LineFormat
from swathsift.stream.settings.detection import resolve_settings
from tests.stream.onboard.correct.rig import correct
from tests.support import SCENES, scene, score_cube, shared

EACH_DETECTOR = ["rx", *(pytest.param(name, marks=pytest.mark.slow) for name in ("gmrf", "fused"))]
COLUMN = 37
ON_COLUMN, ON_BAND, EVERYWHERE = np.s_[:, COLUMN], np.s_[:, :, 40], np.s_[:]
DEFECTS = {  # where, and what those values become
    "dead column": (ON_COLUMN, lambda part, random: 0),
    "stuck column": (ON_COLUMN, lambda part, random: 32_767),
    "column gain 1.5": (ON_COLUMN, lambda part, random: part * 1.5),
    "column gain 3": (ON_COLUMN, lambda part, random: part * 3),
    "column offset": (ON_COLUMN, lambda part, random: part + part.mean()),
    "common stripes": (
        EVERYWHERE,
        lambda cube, random: cube * random.normal(1, 0.05, (cube.shape[1], 1)),
    ),
    "stripes by band": (
        EVERYWHERE,
        lambda cube, random: cube * random.normal(1, 0.05, cube.shape[1:]),
    ),
    "NaN values": (
        EVERYWHERE,
        lambda cube, random: np.where(random.random(cube.shape) < 0.001, np.nan, cube),
    ),
    "zeroed band": (ON_BAND, lambda part, random: 0),
    "exposure doubled": (np.s_[50:], lambda part, random: part * 2),
}
KNOWN_REGIONS = {
    # Gains learnt over dark open water leave some stripes on the shore that follows.
    ("rx", "stripes by band"): ["abu-beach-2"],
    # The column runs through an aircraft. With less of it in the clutter, the rest scores higher.
    **{("gmrf", name): ["abu-beach-1"] for name in DEFECTS if DEFECTS[name][0] is ON_COLUMN},
}


@functools.cache
def clean_scores(name, detector):
    return score_cube(scene(name)[0], detector=detector, raw=True)


def default_threshold(name, detector):
    settings, (_, samples, bands) = resolve_settings({"detector": detector}), scene(name)[0].shape
    bins = detector_class(settings).default_bins or bands
    return build_scorer(samples, bins, settings).default_threshold


def new_regions(scores, clean, threshold):
    """Regions that touch nothing that came near the threshold anyway."""
    labels, count = ndimage.label(scores > threshold, np.ones((3, 3)))
    near = ndimage.maximum_filter(clean, 3) > 0.7 * threshold
    return count - len(set(labels[near]) - {0})


def damaged_scores(name, detector, defect):
    cube, (where, damage) = scene(name)[0].astype(np.float32), DEFECTS[defect]
    cube[where] = damage(cube[where], np.random.default_rng(0))
    return score_cube(cube, detector=detector)


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("detector", EACH_DETECTOR)
def test_clean_scenes_are_scored_as_if_raw(detector, name):
    np.testing.assert_array_equal(
        score_cube(scene(name)[0], detector=detector), clean_scores(name, detector)
    )


@pytest.mark.parametrize("name", SCENES)
def test_clean_scenes_flown_another_way_have_no_target_masked(name):
    for turn in (np.flipud, lambda array: array.swapaxes(0, 1)):
        cube, truth = (turn(array)[:32] for array in scene(name))
        assert not np.isnan(score_cube(cube, detector="rx"))[truth].any()


@pytest.mark.parametrize("every", [17, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("folder", ["scenes", "backgrounds", "drone", "had100"])
def test_no_start_in_a_real_scene_loses_a_band_or_a_column(folder, every):
    for path in sorted(shared(f"data/{folder}").glob("*.mat")):
        whole = scipy.io.loadmat(path)["data"]
        for cube in (whole, whole.swapaxes(0, 1)):
            for start in range(0, len(cube) - 8, every * (1 + len(cube) // 160 * 4)):
                result = correct(
                    cube[start : start + 32], wanted=LineFormat(12, np.float32, False, 7)
                )
                assert not re.search("filled|masked", result.defects), (path.name, start)


@pytest.mark.parametrize("defect", DEFECTS)
@pytest.mark.parametrize("detector", EACH_DETECTOR)
def test_a_defect_costs_little_and_raises_no_region(detector, defect):
    losses, raised = [], {}
    for name in SCENES:
        truth, clean = scene(name)[1], clean_scores(name, detector)
        scores = np.nan_to_num(damaged_scores(name, detector, defect))  # masked is missed
        others = np.ones(truth.shape, bool)
        others[ON_COLUMN] = DEFECTS[defect][0] is not ON_COLUMN
        losses.append(
            pixel_auc(clean[others], truth[others]) - pixel_auc(scores[others], truth[others])
        )
        if count := new_regions(scores, clean, default_threshold(name, detector)):
            raised[name] = count
    print(f"\n{detector}, {defect}: worst AUC loss {max(losses):.4f}, new regions {raised}")
    assert max(losses) <= 0.02
    assert list(raised) == KNOWN_REGIONS.get((detector, defect), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gain", "offset", "least"),
    [(0, 0, 1), (0, 20, 1), (3, 0, 1), (2, 0, 0.99), (1.5, 0, 0.93), (1, 0.3, 0.86)],
)
def test_the_first_lines_find_a_bad_column_wherever_it_is(gain, offset, least):
    found = []
    for name in SCENES:
        start = scene(name)[0][:8].astype(np.float32)
        for column in range(start.shape[1]):
            cube = start.copy()
            cube[:, column] = gain * cube[:, column] + offset * start.mean()
            found.append(np.isnan(score_cube(cube, detector="rx")[:, column]).all())
    print(f"\ngain {gain}, offset {offset}: found at {np.mean(found):.1%} of {len(found)} columns")
    assert np.mean(found) >= least


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize("defect", ["column gain 3", "stripes by band", "exposure doubled"])
def test_correction_does_not_depend_on_the_scale(scale, defect):
    cube, (where, damage) = scene("abu-urban-1")[0].astype(float), DEFECTS[defect]
    cube[where] = damage(cube[where], np.random.default_rng(0))
    whole = np.rint(cube).astype(np.int16)
    scaled = score_cube((whole * scale).astype(np.float32), detector="rx")
    np.testing.assert_allclose(scaled, score_cube(whole, detector="rx"), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"preset": "drone"}, {"detector": "rx"}])
def test_drone_captures_are_not_hurt(options):
    losses = []
    for path in sorted(shared("data/drone").glob("*.mat")):
        cube, truth = scene(path.stem, "drone")
        raw, corrected = (np.nan_to_num(score_cube(cube, raw=r, **options)) for r in (True, False))
        losses.append(pixel_auc(raw, truth) - pixel_auc(corrected, truth))
    print(f"\n{options}: worst AUC loss {max(losses):.4f}")
    assert max(losses) <= 0.005
