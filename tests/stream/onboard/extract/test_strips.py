import numpy as np
import pytest

from tests.stream.onboard.rank.flights import TARP, flown, ground, saved


def test_strips_cover_the_scored_lines_and_break_at_gaps():
    seqs = [*range(100), *range(102, 500), *range(520, 550)]
    strips = flown(ground(550, 100), seqs=seqs).strips
    assert [(s.line_min, s.line_max) for s in strips] == [(0, 383), (384, 499), (520, 549)]
    assert [s.picture.shape for s in strips] == [(16, 64, 3), (5, 64, 3), (2, 64, 3)]
    assert [s.scores.shape for s in strips] == [(16, 64), (5, 64), (2, 64)]


@pytest.mark.parametrize("wanted", [False, True])
def test_a_target_and_no_other_cell_reaches_128(tmp_path, wanted):
    options = {"want": saved(tmp_path, TARP), "threshold": 0.999999999} if wanted else {}
    (strip,) = flown(ground(mixed=[(60, 41, TARP, 0.5)]), **options).strips
    flagged = np.argwhere(strip.scores >= 128)
    assert strip.scores[30, 20] >= 128 and np.abs(flagged - (30, 20)).max() <= 1


def test_only_a_flagged_cell_reaches_128():
    (strip,) = flown(ground(mixed=[(60, 41, TARP, 0.5)]), detector="gmrf").strips
    assert np.argwhere(strip.scores >= 128).tolist() == [
        [row, column] for row in (29, 30) for column in (20, 21)
    ]
    assert 0 < np.median(strip.scores) < 64


@pytest.mark.parametrize(
    ("lines", "samples", "rows"), [(100, 100, 50), (300, 100, 50), (100, 256, 25), (100, 1024, 5)]
)
def test_a_short_scene_gets_finer_rows(lines, samples, rows):
    (strip,) = flown(ground(lines, samples), raw=True).strips
    assert strip.scores.shape == (rows, 64)
    assert strip.picture.min() > 100


def test_ground_in_false_colour_is_grey():
    (strip,) = flown(ground() * np.linspace(5, 0.2, 40), raw=True).strips
    np.testing.assert_allclose(strip.picture.mean(axis=(0, 1)), 124, atol=4)


def test_like_ground_looks_alike_in_neighbouring_strips():
    cube = ground(768, 64)
    cube[384:, 32:] *= 5
    first, second = flown(cube, raw=True).strips
    assert np.abs(second.picture[:, :32].mean() - first.picture[:, :32].mean()) < 4
    assert second.picture[:, 32:].min() > first.picture.max()


@pytest.mark.parametrize("fill", [0, np.nan, 1e300, -5])
@pytest.mark.filterwarnings("error")
def test_lines_with_no_light_are_harmless(fill):
    (strip,) = flown(np.full((30, 5, 4), fill, float), raw=True).strips
    assert strip.picture.shape == (15, 5, 3) and not strip.picture.any()
