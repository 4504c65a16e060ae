"""Borders of no data, clipping, and cameras that mark both with one value."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from swathsift.stream import sift
from tests.stream.onboard.correct.rig import EACH_DETECTOR, assert_finds, correct, ground

FILLS = [-9999, 0, 9999, 32_767, -np.linspace(100, 9000, 24)]


def slanting(lines, samples, first=20, slope=-0.1):
    return np.arange(samples) < (first + slope * np.arange(lines))[:, None]


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("side", [1, -1])
def test_an_undeclared_border_is_masked(fill, side):
    cube, border = ground(120, dtype=np.int16), slanting(120, 64)[:, ::side]
    cube[border] = fill
    result = correct(cube)
    np.testing.assert_array_equal(result.masks, border)
    np.testing.assert_array_equal(result.cube[~border], cube[~border])
    assert "saturated" not in result.defects


def test_a_bright_margin_in_mid_flight_is_a_target_until_it_has_lasted():
    cube = ground(120)
    cube[20:32, :6] = cube[60:, :6] = 9999
    masked = correct(cube).masks.any(axis=1)
    assert not masked[:75].any() and masked[75:].all()


@pytest.mark.parametrize("fill", [-9999, 9999])
@EACH_DETECTOR
def test_a_border_makes_no_target_of_a_sliver_and_hides_none_beside_it(fill, options):
    random, targets = np.random.default_rng(0), [(120, 31), (150, 37)]
    cube = np.linspace(400, 900, 24) * random.normal(1, 0.03, (180, 96, 24))
    field = gaussian_filter(slanting(180, 96, 28, -0.15).astype(float), 0.6)  # soon hidden
    cube *= 1 + field[..., None] * np.linspace(2, 0.5, 24)
    for line, sample in targets:
        cube[line - 1 : line + 2, sample - 1 : sample + 2] *= 1 + 0.4 * np.sin(np.arange(24) / 3)
    cube[slanting(180, 96, 10, 0.15)] = fill
    assert_finds(sift(cube.astype(np.int16), **options).regions, targets)


@pytest.mark.parametrize(
    ("dtype", "top"),
    [
        (np.uint16, 1023),
        (np.uint16, 4095),
        (np.int16, 16_383),
        (np.uint16, 65_520),
        (np.int32, 255),
    ],
)
def test_one_small_target_that_clips_at_full_scale_is_reported(dtype, top):
    cube = ground(200, dtype=float) * top / 3000
    cube[150:153, 30:33] = top
    assert "saturated" in correct(cube.astype(dtype)).defects


@pytest.mark.parametrize(("dtype", "top"), [(np.uint16, 1400), (np.float32, 1400.5)])
def test_ground_that_clips_at_any_value_is_reported(dtype, top):
    assert "saturated" in correct(ground(200, dtype=dtype).clip(max=top)).defects


def test_a_made_up_target_of_one_value_is_not_taken_for_clipping():
    cube = ground()
    cube[20:26, 30:36] = 5000
    assert not correct(cube).defects


@pytest.mark.parametrize(
    ("dtype", "top"), [(np.uint16, 65_535), (np.uint8, 255), (np.uint16, 4095)]
)
def test_at_the_top_of_the_range_a_no_data_value_is_told_from_clipping(dtype, top):
    truth = (ground(dtype=float) * top / 5000).astype(dtype)
    truth[10:13, 30:33] = truth[20:23, :3] = truth[30:33, 40:43, 5:9] = top
    cube = truth.copy()
    cube[15, 50, 12] = cube[25, -12:] = cube[35] = top
    result = correct(cube, camera={"no_data": top})
    expected = np.zeros((40, 64), bool)
    expected[25, -12:] = expected[35] = True
    np.testing.assert_array_equal(result.masks, expected)
    np.testing.assert_allclose(result.cube[~expected], truth[~expected], rtol=0.06)
    assert "saturated" in result.defects


def test_a_no_data_value_that_the_user_gives_is_always_missing():
    cube = ground() * 20
    cube[10:13, 30:33] = 65_535
    assert correct(cube, no_data=65_535).masks.sum() == 9


@EACH_DETECTOR
@pytest.mark.parametrize("seed", range(3))
def test_a_hole_in_even_ground_raises_no_region(options, seed):
    cube = np.random.default_rng(seed).normal(1000, 10, (400, 400, 16)).astype(np.float32)
    cube[200:260, 200:220] = cube[50:150, :40] = np.nan
    assert not sift(cube, **options).regions
