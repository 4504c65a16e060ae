import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.fused import COARSE, NATIVE, FusedScorer
from swathsift.stream.settings.detection import resolve_settings
from tests.naive.fused import fused_scores
from tests.stream.onboard.detect.scorers import ground, run, scorer_for, scores_of
from tests.support import scene

CHOICES = [{"detector": "fused"}, {"preset": "drone"}, {"detector": "fused", "scales": (1, 3)}]


def fused(cube, scale=1):
    settings = resolve_settings({"scales": scale})
    return run(FusedScorer(cube.shape[2], cube.shape[1], settings), np.float32(cube))


@given(st.integers(1, 40), st.integers(1, 14), st.integers(20, 70), st.sampled_from([1, 4]))
def test_scores_match_the_twin(lines, bands, samples, scale):
    cube = ground(lines, bands, samples)
    np.testing.assert_allclose(fused(cube, scale), fused_scores(cube, scale), 1e-3, 1e-4)


@pytest.mark.parametrize("samples", [2, 3, 5, 9])
def test_swaths_narrower_than_the_window_match_the_twin(samples):
    cube = ground(30, 1, samples)
    np.testing.assert_allclose(fused(cube), fused_scores(cube), 1e-3, 1e-4)


@pytest.mark.parametrize("scale", [1, 2])
def test_real_ground_with_a_sudden_change_matches_the_twin(scale):
    cube = np.ascontiguousarray(scene("abu-urban-1")[0][..., :192:16].transpose(0, 2, 1), float)
    cube[75:] *= 30  # renews both metrics out of turn
    np.testing.assert_allclose(fused(cube, scale), fused_scores(cube, scale), 5e-3, 1e-4)


def test_the_lag_is_within_15_lines():
    assert scorer_for(ground(1, 12, 8), detector="fused").lag <= 15


EXTREMES = st.floats(-(2.0**126), 2.0**126, width=32) | st.sampled_from([0.0, 1.0, -1.0])
SHAPES = st.tuples(st.integers(1, 45), st.integers(1, 7), st.integers(1, 20))


@pytest.mark.parametrize("options", CHOICES, ids=str)
@given(cube=arrays.arrays(np.float32, SHAPES, elements=EXTREMES))
def test_any_finite_input_gives_finite_scores(options, cube):
    scores = scores_of(cube, **options)
    assert scores.shape == (len(cube), cube.shape[2])
    assert np.isfinite(scores).all()
    assert (scores >= 0).all()


@pytest.mark.parametrize("options", CHOICES, ids=str)
@pytest.mark.parametrize("level", [0.0, 0.1, -7.0, 65535.0])
def test_flat_ground_raises_nothing(options, level):
    assert scores_of(np.full((70, 5, 37), level), **options).max() < 0.01


@pytest.mark.parametrize("options", CHOICES, ids=str)
@pytest.mark.parametrize("bands", [3, 12])
def test_featureless_ground_raises_next_to_nothing(options, bands):
    cube = ground(1001, bands, 333)
    flagged = scores_of(cube, **options) > scorer_for(cube, **options).default_threshold
    assert flagged.mean() <= 1e-5


@pytest.mark.parametrize("options", CHOICES, ids=str)
@pytest.mark.parametrize("spoil", ["constant band", "zero band", "negative", "lens cap first"])
def test_a_target_shows_in_awkward_data(options, spoil):
    cube = ground(400, 6, 100)
    cube[300:303, :, 50:53] *= 1.6
    if spoil == "negative":
        cube -= 200
    elif spoil == "lens cap first":
        cube[:43] = 0
    else:
        cube[:, 2] = 4095 if spoil == "constant band" else 0
    scores = scores_of(cube, **options)
    assert scores[300:303, 50:53].max() == scores.max()
    assert scores.max() > scorer_for(cube, **options).default_threshold


@pytest.mark.parametrize(("scale", "profile"), [(1, NATIVE), (2, COARSE)])
def test_no_place_near_an_edge_is_blind(scale, profile):
    for inside in range(10):
        for line, sample in [(inside, 30), (59 - inside, 30), (30, inside), (30, 59 - inside)]:
            cube = ground(60, 6, 60)
            cube[line, :, sample] *= 3
            assert fused(cube, scale)[line, sample] > profile.threshold, (line, sample)


@pytest.mark.parametrize(
    "feature", [np.s_[:, :, 40:42], np.s_[40:42], np.s_[:, :, 40:], np.s_[40:]]
)
def test_roads_and_field_edges_are_not_targets(feature):
    cube = ground(80, 12, 80)
    cube[feature] *= np.linspace(1.5, 3, 12)[:, None]
    assert fused(cube).max() < NATIVE.threshold


def test_a_pixel_of_another_colour_is_flagged_and_leaves_no_echo():
    cube = ground(100, 12, 100)
    cube[80, :, 50] += 20 * (-1) ** np.arange(12)  # nothing in the three broad channels
    assert np.argwhere(fused(cube) > NATIVE.threshold).tolist() == [[80, 50]]


def test_a_new_stretch_does_not_see_the_last_one_s_lines():
    first, second = ground(200, 6, 60), ground(30, 6, 60, seed=1)
    first[-1, :, 30] *= 3
    scorer = scorer_for(first, detector="fused")
    assert run(scorer, first)[-1, 30] > NATIVE.threshold
    assert len(scorer.flush()) == 0
    scores = run(scorer, second)
    assert len(scores) == 30
    assert scores.max() < NATIVE.threshold


def test_too_many_bins_are_refused():
    with pytest.raises(InputError, match="at most 512 bins"):
        scorer_for(np.empty((1, 513, 4)), detector="fused")
