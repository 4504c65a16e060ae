"""The pyramid, the log transform, and the choice of scales."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.logarithm import LogScorer
from swathsift.stream.onboard.detect.multiscale import MultiScale
from swathsift.stream.settings.detection import detection_scales, resolve_settings
from tests.naive.fused import fused_scores, logarithms, pyramid_scores
from tests.stream.onboard.detect.scorers import ground, run, scorer_for, scores_of


class FirstBand:
    """Scores a pixel by its first band, `lag` lines late."""

    default_threshold = 1.0

    def __init__(self, lag):
        self.lag, self._rows = lag, None

    def push(self, line):
        row = np.float32(line[:1])
        rows = row.copy() if self._rows is None else np.concatenate([self._rows, row])
        ready, self._rows = np.split(rows, [max(len(rows) - self.lag, 0)])
        return ready

    def flush(self):
        ready, self._rows = self._rows, None
        return np.empty((0, 1), np.float32) if ready is None else ready


SCALES = st.lists(st.integers(1, 9), min_size=1, max_size=3, unique=True).map(sorted)


@given(st.integers(1, 120), st.integers(1, 40), SCALES, st.integers(0, 3))
def test_the_pyramid_matches_its_twin_in_every_stretch(lines, samples, scales, lag):
    pyramid = MultiScale(lambda cells, scale: FirstBand(lag), scales, samples, 2, np.float32)
    for seed in range(2):
        cube = ground(lines, 2, samples, seed)
        expected = pyramid_scores(cube, scales, lambda cells, scale: cells[:, 0])
        np.testing.assert_allclose(run(pyramid, cube), expected, rtol=1e-5)


def test_the_drone_preset_matches_the_twins():
    cube = ground(301, 5, 203)
    expected = pyramid_scores(logarithms(cube.astype(float)), (2, 4, 8, 16), fused_scores)
    np.testing.assert_allclose(scores_of(cube, preset="drone"), expected, rtol=2e-3)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_logarithms_match_their_twin(precision):
    cube = (ground(600, 3, 9) - 95).astype(precision)
    cube[300:] *= 50
    scores = run(LogScorer(FirstBand(2), 9, 3, precision), cube)
    np.testing.assert_allclose(scores, logarithms(cube.astype(float))[:, 0], atol=1e-5)


def test_logarithms_show_a_target_in_shadow_more_as_in_the_sun():
    cube = ground(100, 6, 200)
    cube[60:63, :, [50, 51, 52, 150, 151, 152]] *= 1.5
    cube[..., 100:] *= 0.3

    def shade_to_sun(log):
        row = scores_of(cube, detector="fused", log=log)[61]
        return row[151] / row[51]

    assert shade_to_sun(log=False) + 0.05 < shade_to_sun(log=True) < 1.2


CHOICES = [
    {"detector": "fused"},
    {"preset": "drone"},
    {"detector": "fused", "scales": (1, 3)},
    {"detector": "rx", "scales": (1, 4), "log": True},
    {"detector": "gmrf", "scales": (2, 5)},
]


@pytest.mark.parametrize("options", CHOICES, ids=str)
def test_rows_come_exactly_lag_lines_late(options):
    cube = ground(300, 4, 50).astype(np.float64 if "gmrf" in options.values() else np.float32)
    scorer = scorer_for(cube, **options)
    assert [len(scorer.push(line)) for line in cube] == [0] * scorer.lag + [1] * (300 - scorer.lag)
    assert len(scorer.flush()) == scorer.lag


@pytest.mark.parametrize("options", CHOICES, ids=str)
def test_lines_beyond_the_lag_change_nothing_and_no_shorter_lag_would_do(options):
    cube = ground(330, 4, 50)
    lag, before = scorer_for(cube, **options).lag, scores_of(cube, **options)
    reach = []
    for start in range(280, 296):
        changed = cube.copy()
        changed[start:] = 3 * ground(330 - start, 4, 50, seed=1)
        differs = (scores_of(changed, **options) != before).any(axis=1)
        reach.append(start - differs.argmax())
    assert max(reach) == lag


@pytest.mark.parametrize(
    ("size", "scales"),
    [
        ("0.5", (1,)),
        ("4", (1,)),
        ("5", (2,)),
        ("12", (4,)),
        ("50", (16,)),
        ("400", (64,)),
        ("2,50", (1, 2, 4, 8, 16)),
    ],
)
def test_target_size_picks_the_scales(size, scales):
    assert detection_scales(resolve_settings({"preset": "drone", "target_size": size})) == scales


def test_a_target_too_wide_for_any_scale_is_refused():
    with pytest.raises(InputError, match="at most 400 pixels"):
        detection_scales(resolve_settings({"target_size": 401}))
