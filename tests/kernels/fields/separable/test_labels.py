import math
from collections import Counter

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from swathsift.kernels.fields.separable.classifier import pattern_costs, spectral_costs
from swathsift.kernels.fields.separable.label_field import (
    LabelField,
    count_patterns,
    estimate_label_field,
    settle,
)
from swathsift.sim_sensor.studies.landcover_stacks import draw_field, random_field
from tests.naive import separable as naive

PRIOR = LabelField(np.array([0.0, 0.3, -0.2]), np.array([0.4, 0.15]))


def gibbs_labels(side, random):
    labels, checks = random.integers(3, size=(side, side)), np.indices((side, side)).sum(0) % 2
    for colour in (0, 1) * 40:
        votes = 2.0 * (labels[..., None] == np.arange(3)) - 1
        scores = PRIOR.singles + random.gumbel(size=votes.shape)
        for pair, axis in zip(PRIOR.pairs, (1, 0), strict=True):
            scores += pair * (np.roll(votes, 1, axis) + np.roll(votes, -1, axis))
        labels = np.where(checks == colour, scores.argmax(axis=2), labels)
    return labels


def test_the_label_field_is_recovered_from_labels_that_it_drew():
    labels = gibbs_labels(200, np.random.default_rng(0))
    found = estimate_label_field(count_patterns(labels, labels >= 0), 3)
    np.testing.assert_allclose(found.singles, PRIOR.singles, atol=0.05)
    np.testing.assert_allclose(found.pairs, PRIOR.pairs, atol=0.02)


def test_the_label_field_agrees_with_a_general_optimiser():
    random = np.random.default_rng(1)
    labels = np.where(random.random((10, 10)) < 0.1, -1, gibbs_labels(10, random))
    found = estimate_label_field(count_patterns(labels, labels >= 0), 3)
    best = scipy.optimize.minimize(
        lambda free: -naive.label_log_pseudo_likelihood(labels, [0, *free[:2]], free[2:]),
        np.zeros(4),
    )
    np.testing.assert_allclose([*found.singles[1:], *found.pairs], best.x, atol=1e-3)


def test_the_prior_decides_what_the_labels_do_not():
    assert estimate_label_field(Counter(), 3, 1.0, 10.0).pairs.tolist() == [1, 1]
    apart = np.repeat([[0] * 9 + [-1] + [1] * 9], 9, axis=0)
    pairs = estimate_label_field(count_patterns(apart, apart >= 0), 2, 1.0, 10.0).pairs
    assert np.all((pairs > 1) & (pairs < 2))


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), lines=st.integers(1, 5), samples=st.integers(1, 4))
def test_the_sweeps_are_those_of_the_equations(seed, lines, samples):
    random = np.random.default_rng(seed)
    fields = [random_field(2, 2, random) for _ in range(3)]
    values = draw_field(fields[0], (lines, samples), random).astype(np.float32)
    start = random.integers(-1, 3, (lines, samples)).astype(np.int8)
    margined = np.pad(values, ((1, 1), (0, 0), (0, 0)), constant_values=np.nan)
    found = settle([(start, pattern_costs(margined, fields, math.inf))], PRIOR, sweeps=2)
    expected = naive.icm(values, start, fields, PRIOR.singles, PRIOR.pairs, sweeps=2)
    np.testing.assert_array_equal(np.concatenate(list(found)), expected)


@given(seed=st.integers(0, 10**6), lines=st.integers(1, 60), strip=st.integers(1, 25))
def test_strips_of_any_height_give_the_whole_image_s_labels(seed, lines, strip):
    random = np.random.default_rng(seed)
    start = random.integers(-1, 3, (lines, 7)).astype(np.int8)
    costs = random.standard_normal((lines, 7, 3, 16), np.float32)
    strips = [
        (start[top : top + strip], costs[top : top + strip]) for top in range(0, lines, strip)
    ]
    whole = np.concatenate(list(settle([(start, costs)], PRIOR)))
    np.testing.assert_array_equal(np.concatenate(list(settle(strips, PRIOR))), whole)


def test_a_pixel_is_judged_on_the_dates_that_it_has():
    random = np.random.default_rng(2)
    field = random_field(2, 3, random)
    pixels = draw_field(field, (1, 3), random)[0].astype(np.float32)
    pixels[1, :3] = pixels[2] = np.nan
    whole = scipy.stats.multivariate_normal(field.mean, field.covariance)
    late = scipy.stats.multivariate_normal(field.mean[3:], field.covariance[3:, 3:])
    expected = [-whole.logpdf(pixels[0]), -late.logpdf(pixels[1, 3:]), 0]
    assert spectral_costs(pixels, [field], 2, math.inf)[:, 0] == pytest.approx(expected, rel=1e-4)
