"""Thresholds on made-up scores. tests/qualification has them on the detectors' own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from swathsift.stream import sift
from swathsift.stream.onboard.lines.clock import LineClock
from swathsift.stream.onboard.threshold.crowding import PATIENCE_LINES
from swathsift.stream.onboard.threshold.levels import build_threshold
from swathsift.stream.settings.detection import Settings
from tests.support import scene

DEFAULT = 99.0


def levels(scores, **options):
    threshold = build_threshold(Settings(detector="gmrf", **options), DEFAULT, scores.shape[1])
    return np.array([threshold.level(row, None) for row in scores])[:, None]


def smooth(shape, seed=0):
    return np.random.default_rng(seed).chisquare(12, shape).astype(np.float32)


def rough(shape, seed=1):
    texture = 0.5 / np.random.default_rng(seed).gamma(1.5, size=shape)
    return smooth(shape, seed + 1) * texture.astype(np.float32)


def test_a_fixed_threshold_is_the_option_or_the_default():
    assert set(levels(smooth((5, 9))).flat) == {DEFAULT}
    assert set(levels(smooth((5, 9)), threshold=3.0).flat) == {3.0}


@pytest.mark.parametrize(
    ("shape", "rate"),
    [
        ((30_000, 1), 1e-2),
        ((10_000, 20), 1e-3),
        ((500, 100), 0.3),
        ((500, 100), 0.05),
        ((2500, 1000), 1e-4),
        ((150, 16_384), 1e-3),
    ],
)
@pytest.mark.parametrize("terrains", [(smooth, rough), (rough, smooth)])
def test_the_rate_holds_on_both_sides_of_a_change_of_terrain(shape, rate, terrains):
    scores = np.concatenate([terrain(shape) for terrain in terrains])
    for half in np.split(scores > levels(scores, false_alarm_rate=rate), 2):
        assert 0.5 < half.mean() / rate < 2


@pytest.mark.parametrize("factor", [1.5, 2, 3, 4, 5, 7, 30])
def test_ground_that_steps_up_is_not_taken_for_a_crowd(factor):
    scores = np.random.default_rng(0).chisquare(4, (600, 2048)).astype(np.float32)
    scores[300:] *= factor
    assert (scores > levels(scores, false_alarm_rate=1e-4))[300:].mean() < 2e-4


def test_the_rate_is_a_share_of_the_scored_pixels():
    scores = smooth((2000, 400))
    scores[:, :300] = scores[500:600] = np.nan
    flagged = scores > levels(scores, false_alarm_rate=1e-3)
    assert 0.5 < flagged.sum() / np.isfinite(scores).sum() / 1e-3 < 2


def test_the_scale_of_the_scores_does_not_matter():
    scores = rough((300, 100))
    scaled = levels(scores * 1024, false_alarm_rate=1e-3)
    np.testing.assert_allclose(scaled, 1024 * levels(scores, false_alarm_rate=1e-3), rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_scene_is_neither_flooded_nor_blind(seed):
    scores = smooth((100, 100), seed)
    scores[3, 50] = scores[60, 20] = 300
    flagged = scores > levels(scores, false_alarm_rate=1e-3)
    assert flagged[3, 50] and flagged[60, 20]
    assert flagged.sum() < 22


@pytest.mark.parametrize("rate", [1e-4, 1e-3])
@pytest.mark.parametrize("strength", [70, 5000])
def test_a_crowd_of_targets_does_not_blind_it(rate, strength):
    scores, targets = smooth((1500, 256)), np.zeros((1500, 256), bool)
    targets[700:1200:3, ::10] = targets[1220::40, 100] = True
    scores[targets] += strength
    assert (scores > levels(scores, false_alarm_rate=rate))[targets].mean() > 0.99


def test_lone_strong_targets_do_not_use_up_the_rate():
    scores = smooth((6000, 256))
    for line in range(100, 6000, 150):  # they cover more than twice the asked share
        scores[line : line + 3, 100:103] = 250
    assert (scores > levels(scores, false_alarm_rate=1e-4))[scores == 250].all()


def test_an_object_a_quarter_of_the_swath_wide_is_not_taken_for_terrain():
    scores = smooth((400, 200))
    scores[300:330, 50:100] += 200
    assert (scores > levels(scores, false_alarm_rate=1e-3))[300:330, 50:100].all()


def test_a_crowd_that_lasts_becomes_terrain_and_is_forgotten_after_it():
    scores = smooth((5000, 256))
    scores[1000:3500, ::25] *= 30
    level = levels(scores, false_alarm_rate=1e-3)
    assert (scores > level)[1200 + PATIENCE_LINES : 3500].mean() < 2e-3
    assert (scores > level)[4500:].mean() > 0.5e-3


@pytest.mark.parametrize(
    ("period_ns", "lines_a_second"), [(10_000_000, 100), (None, 330), (0, 330), (-5, 330)]
)
def test_regions_come_at_the_asked_rate(period_ns, lines_a_second):
    scores, regions = rough((6000, 128)), 0
    threshold = build_threshold(Settings(detector="gmrf", regions_per_minute=600), DEFAULT, 128)
    for index, row in enumerate(scores):
        time_ns = None if period_ns is None else index * period_ns
        count = int((row > threshold.level(row, time_ns)).sum())  # lone pixels are regions
        threshold.note_regions(count)
        regions += count
    assert regions == pytest.approx(600 * len(scores) / lines_a_second / 60, rel=0.3)


def test_the_clock_averages_coarse_times_and_ignores_a_jump():
    clock, times = LineClock(), np.arange(500) // 4 * 8_000_000  # 2 ms a line, in 8 ms ticks
    times[400:] += 3600 * 10**9
    periods = [clock.period_s(int(time_ns)) for time_ns in times]
    np.testing.assert_allclose(periods[100:], 0.002, rtol=0.1)


@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_flat_scores_raise_nothing(value):
    scores = np.full((300, 100), value, np.float32)
    assert not (scores > levels(scores, false_alarm_rate=1e-2)).any()


@given(
    arrays(np.float32, (12, 70), elements=st.floats(width=32) | st.floats(1, 2, width=32)),
    st.sampled_from(["false_alarm_rate", "regions_per_minute"]),
    st.sampled_from([5e-324, 1e-9, 0.01, 0.499]),
)
@pytest.mark.filterwarnings("error")
def test_any_scores_give_a_finite_positive_level(scores, option, value):
    level = levels(scores, **{option: value})
    assert np.isfinite(level).all() and (level > 0).all()


def test_the_default_detector_soon_holds_a_busy_flight_to_its_rate():
    cube = np.tile(scene("abu-urban-1")[0][..., ::4], (48, 1, 1))
    regions = sift(cube, line_rate=20, regions_per_minute=10).regions
    first, *later = np.bincount([region.peak_line // 1200 for region in regions], minlength=4)
    assert first <= 60 and 20 <= sum(later) <= 42
