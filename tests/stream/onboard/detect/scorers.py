"""Scorers driven directly, on (lines, bands, samples) cubes."""

import numpy as np

from swathsift.stream.onboard.detect.compose import build_scorer, detector_class
from swathsift.stream.settings.detection import resolve_settings


def ground(lines, bands, samples, seed=0):
    """Noise whose bands rise and fall together, as real ground's do."""
    rng = np.random.default_rng(seed)
    brightness = rng.normal(100, 5, (lines, 1, samples))
    return (brightness + rng.normal(0, 2, (lines, bands, samples))).astype(np.float32)


def scorer_for(cube, **options):
    return build_scorer(cube.shape[2], cube.shape[1], resolve_settings(options))


def run(scorer, cube):
    return np.concatenate([*map(scorer.push, cube), scorer.flush()])


def scores_of(cube, **options):
    precision = detector_class(resolve_settings(options)).precision
    return run(scorer_for(cube, **options), np.ascontiguousarray(cube, precision))
