"""--false-alarm-rate on each detector's own scores, over five million target-free pixels."""

import numpy as np
import pytest

from swathsift.stream.onboard.threshold.levels import FalseAlarmThreshold
from tests.support import score_cube

BANDS = 8
PIXELS = 5_000_000
GAUSSIAN = None
FLIGHTS = [(a, a) for a in (GAUSSIAN, -1.5, -5)] + [(GAUSSIAN, -1.5), (-1.5, GAUSSIAN), (-5, -1.5)]


def ground(alpha, shape, random):
    """Gaussian noise, or one-look G⁰_A amplitudes whose texture all bands share."""
    if alpha is GAUSSIAN:
        return 1000 + 20 * random.standard_normal((*shape, BANDS), np.float32)
    texture = (-alpha - 1) / random.standard_gamma(-alpha, (*shape, 1), np.float32)
    return 500 * np.sqrt(texture * random.standard_exponential((*shape, BANDS), np.float32))


def case(detector, samples, alphas):
    quick = detector == "rx" and samples == 1024 and alphas == (GAUSSIAN, -1.5)
    name = f"{detector}-{samples}-{alphas}"
    return pytest.param(detector, samples, alphas, id=name, marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(
    ("detector", "samples", "alphas"),
    [
        case(detector, samples, alphas)
        for detector in ("gmrf", "rx", "fused")
        for samples in (100, 1024, 4096)
        for alphas in FLIGHTS
    ],
)
def test_each_half_of_a_flight_holds_the_rate(detector, samples, alphas):
    random, shape = np.random.default_rng(7), (PIXELS // samples // 2, samples)
    cube = np.concatenate([ground(alpha, shape, random) for alpha in alphas])
    scores = score_cube(cube, detector=detector, raw=True)
    for rate in 1e-3, 1e-4:
        threshold = FalseAlarmThreshold(rate, np.inf, samples)
        shares = np.array([np.mean(row > threshold.level(row, None)) for row in scores])
        ratios = [half.mean() / rate for half in np.split(shares, 2)]
        print(f"{detector} {samples} {alphas} {rate:g}: {ratios[0]:.2f} {ratios[1]:.2f}")
        assert min(ratios) > 0.5 and max(ratios) < 2


@pytest.mark.parametrize(
    ("detector", "sigmas"), [("gmrf", 8), ("gmrf", 3), ("rx", 8), ("rx", 3), ("fused", 8)]
)
def test_targets_are_found_in_a_crowd_and_just_after_it(detector, sigmas):
    random = np.random.default_rng(7)
    cube = ground(GAUSSIAN, (1500, 256), random)
    crowd = [(line, sample) for line in range(700, 1200, 20) for sample in range(10, 250, 20)]
    after = [(line, 128) for line in range(1220, 1480, 20)]
    for line, sample in crowd + after:
        cube[line - 1 : line + 2, sample - 1 : sample + 2] += sigmas * random.choice(
            [-20, 20], BANDS
        )
    scores = score_cube(cube, detector=detector, raw=True)
    for rate in 1e-3, 1e-4:
        threshold = FalseAlarmThreshold(rate, np.inf, 256)
        flagged = np.array([row > threshold.level(row, None) for row in scores])
        for targets in crowd, after:
            found = np.mean([flagged[y - 1 : y + 2, x - 1 : x + 2].any() for y, x in targets])
            print(f"{detector} {sigmas}σ {rate:g}: {found:.2f} of {len(targets)}")
            assert found > 0.9
