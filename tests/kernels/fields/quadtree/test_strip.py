import functools

import numpy as np
import pytest

from swathsift.kernels.fields.quadtree import strip
from tests.kernels.fields.quadtree.fields import SLANTED, STREAKED
from tests.naive import quadtree as naive

BY_LAG = [SLANTED.plane_covariance(), STREAKED.plane_covariance()]
MEANS, NOISES = [0.5, -1.0], [0.002, 0.01]


@functools.cache
def dense(model):
    field = naive.approximate_covariance(BY_LAG[model], 32, 0, border_only=True)
    return field + NOISES[model] * np.eye(1024)


def push(likelihoods, lines):
    for line in lines:
        likelihoods.push(np.array([line - 1, line + 1]), np.ones(len(line), bool), np.nan)


def test_each_strip_has_the_dense_likelihoods_whatever_came_before():
    rng = np.random.default_rng(0)
    strips = SLANTED.draw((32, 64), 6, rng)
    strips[..., 50:] = np.nan  # past the swath's edge
    strips[1:3, :, 7] = np.nan
    strips[2, 13:15] = np.inf
    strips[3, rng.random((32, 64)) < 0.3] = np.nan  # enough patterns to evict kept gains
    strips[4, :, :32] = np.nan
    likelihoods = strip.StripLikelihoods(BY_LAG, MEANS, NOISES, 50)
    for lines in strips:
        push(likelihoods, lines[:, :50])
        expected = [
            [naive.log_density(patch.ravel() - MEANS[m], dense(m)) for m in range(2)]
            for patch in np.split(lines, 2, axis=1)
        ]
        np.testing.assert_allclose(likelihoods.latest(), expected, rtol=1e-9)


@pytest.mark.parametrize("lost", [1, 31, 40, 70, 135])
def test_skipped_lines_are_lines_without_data(lost):
    lines = SLANTED.draw((60, 32), 1, np.random.default_rng(0))[0]
    skipped, blank = (strip.StripLikelihoods(BY_LAG, MEANS, NOISES, 32) for _ in range(2))
    push(skipped, lines[:10])
    skipped.skip(lost)
    push(blank, np.vstack([lines[:10], np.full((lost, 32), np.nan)]))
    for line in lines[10:]:
        push(skipped, [line])
        push(blank, [line])
        np.testing.assert_array_equal(skipped.latest(), blank.latest())


def test_every_line_does_the_same_count_of_nodes(monkeypatch):
    counts = []
    monkeypatch.setattr(strip, "sweep_nodes", lambda first, end, *_: counts.append(end - first))
    push(strip.StripLikelihoods(BY_LAG, MEANS, NOISES, 1024), np.zeros((200, 1024)))
    assert max(counts) == 85
    assert set(counts[40:]) == {85}
