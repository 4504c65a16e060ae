"""Streaming and local RX against their plain twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream import LineDetector
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.rx import RxScorer
from swathsift.stream.onboard.detect.rx_local import LocalRxScorer
from swathsift.stream.settings.detection import Settings
from tests.naive.rx import local_rx, streaming_rx
from tests.support import scene, score_cube

both = pytest.mark.parametrize("detector", ["rx", "rx-local"])
TWINS = {"rx": streaming_rx, "rx-local": local_rx}
seeds = st.integers(0, 2**32)


def noise(shape, seed=0, mean=1000, spread=20):
    return np.random.default_rng(seed).normal(mean, spread, shape).astype(np.float32)


def scores_of(cube, detector, **options):
    return score_cube(cube, detector=detector, raw=True, bins=cube.shape[2], **options)


@given(st.tuples(st.integers(1, 130), st.integers(2, 30), st.integers(1, 13)), seeds)
def test_rx_matches_its_twin(shape, seed):
    cube = noise(shape, seed)
    np.testing.assert_allclose(scores_of(cube, "rx"), streaming_rx(cube), rtol=1e-4, atol=1e-6)


@given(
    st.tuples(st.integers(2, 20), st.integers(5, 12), st.integers(1, 6)),
    st.sampled_from([(15, 3, 0), (15, 3, 1), (7, 1, 0), (5, 1, 1), (9, 5, 0)]),
    seeds,
)
def test_local_rx_matches_its_twin(shape, windows, seed):
    cube, (side, target, guard) = noise(shape, seed), windows
    scores = scores_of(cube, "rx-local", window=side, target_window=target, guard=guard)
    wanted = local_rx(cube, side, target * (1 + 2 * guard))
    np.testing.assert_allclose(scores, wanted, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("shape", [(3, 600, 3), (270, 4, 3), (9, 1, 2), (1, 9, 1)])
def test_local_rx_across_tiles_renewals_and_slivers(shape):
    cube = noise(shape)
    np.testing.assert_allclose(scores_of(cube, "rx-local"), local_rx(cube), rtol=1e-3, atol=1e-6)


def test_local_rx_with_more_bands_than_pixels():
    cube = noise((8, 9, 40))
    scores = scores_of(cube, "rx-local", window=5)
    np.testing.assert_allclose(scores, local_rx(cube, side=5), rtol=1e-4)


def test_local_rx_agrees_with_spectral_python():
    spectral = pytest.importorskip("spectral")
    cube = noise((17, 17, 5))
    theirs = spectral.rx(cube.astype(float), window=(3, 15)) * 216 / 215  # they divide by n - 1
    inside = np.s_[7:-7, 7:-7]  # at the edges they shift the window, where we mirror
    np.testing.assert_allclose(scores_of(cube, "rx-local")[inside], theirs[inside], rtol=1e-4)


def test_rx_on_every_band_of_a_real_scene():
    cube = scene("abu-airport-1")[0][:30]
    np.testing.assert_allclose(scores_of(cube, "rx"), streaming_rx(cube), rtol=1e-4)


@both
def test_counts_near_60000_cost_no_accuracy(detector):
    cube = noise((20, 20, 6), mean=60_000, spread=2).astype(np.uint16)
    np.testing.assert_allclose(scores_of(cube, detector), TWINS[detector](cube), rtol=1e-3)


@pytest.mark.parametrize(
    ("detector", "lines"),
    [
        ("rx", 100_000),
        ("rx-local", 3_000),
        pytest.param("rx-local", 100_000, marks=pytest.mark.slow),
    ],
)
def test_a_long_flight_leaves_no_drift(detector, lines):
    cube = noise((lines, 8, 3), mean=60_000, spread=2)
    cube[50:60] *= 100
    wanted = TWINS[detector](cube[-2000:] if detector == "rx" else cube[-20:])
    np.testing.assert_allclose(scores_of(cube, detector)[-10:], wanted[-10:], rtol=1e-3)


@both
@pytest.mark.parametrize("level", [0, 0.1, 60_000, -1e12, 1e-38])
@pytest.mark.parametrize("shape", [(20, 7, 5), (20, 1, 1)])
def test_flat_data_scores_next_to_zero(detector, level, shape):
    assert scores_of(np.full(shape, level, np.float32), detector).max() < 1e-3


def test_local_rx_is_quiet_on_a_blank_after_bright_ground():
    cube = noise((60, 20, 4), mean=60_000, spread=500)
    cube[20:] = 0
    assert scores_of(cube, "rx-local")[28:].max() < 1e-3


def test_a_flush_keeps_the_statistics_of_rx_and_empties_the_window_of_local_rx():
    first, second = noise((20, 16, 3), seed=1), noise((20, 16, 3), seed=2)
    wanted = {
        "rx": streaming_rx(np.concatenate([first, second]))[20:],
        "rx-local": local_rx(second),
    }
    for name, scores in wanted.items():
        detector = LineDetector(16, 3, detector=name, raw=True)
        for cube in first, second:
            rows = np.concatenate([*map(detector.push, cube), detector.flush()])
        np.testing.assert_allclose(rows, scores, rtol=1e-3)


@pytest.mark.parametrize(
    ("scorer", "shape"),
    [
        (RxScorer, (2000, 1, 1000)),
        (RxScorer, (2000, 12, 1000)),
        (RxScorer, (100, 100, 100)),
        (LocalRxScorer, (1000, 1, 1000)),
        (LocalRxScorer, (1000, 8, 1000)),
        (LocalRxScorer, (300, 30, 100)),
    ],
)
def test_the_default_threshold_is_quiet_on_featureless_ground(scorer, shape):
    lines, bands, samples = shape
    detector, random = scorer(samples, bands, Settings()), np.random.default_rng(3)
    rows = [detector.push(random.standard_normal(shape[1:], np.float32)) for _ in range(lines)]
    assert np.concatenate([*rows, detector.flush()]).max() < detector.default_threshold


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((10, 600), {"detector": "rx", "bins": 600}, "at most 512 bins"),
        ((10, 300), {"detector": "rx-local", "bins": 300}, "at most 256 bins"),
        ((4096, 224), {"detector": "rx-local", "bins": 224}, "past its limit"),
        ((10, 4), {"detector": "rx-local", "window": 14}, "odd --window"),
        ((10, 4), {"detector": "rx-local", "window": 9, "guard": 1}, "wider than the 9"),
    ],
)
def test_refusals(shape, options, cause):
    with pytest.raises(InputError, match=cause):
        LineDetector(*shape, **options)
