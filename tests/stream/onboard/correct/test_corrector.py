"""The corrector's contract, on sound and on arbitrary lines."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream.onboard.lines.handover import LineFormat
from tests.naive.correction import bin_bands
from tests.stream.onboard.correct.rig import NARROW_TYPES, correct, corrector_for, ground


def test_sound_ground_is_left_exactly_as_it_is():
    result = correct(ground(300))
    np.testing.assert_array_equal(result.cube, ground(300))
    assert not (result.masks.any() or result.restarts or result.defects)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_unbinned_narrow_types_are_not_copied(dtype):
    cube = np.ascontiguousarray(ground().transpose(0, 2, 1), dtype)
    corrector = corrector_for(ground().astype(dtype), NARROW_TYPES)
    last = [list(corrector.push(line)) for line in cube][-1]
    assert np.shares_memory(last[0].values, cube[-1])


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "u8", "f2", "f4", "f8"])
def test_any_type_is_binned(dtype):
    cube = (ground(3) // 16).astype(dtype)
    result = correct(cube, wanted=LineFormat(5, np.float32, False, 7), raw=True)
    np.testing.assert_allclose(result.cube[2].T, bin_bands(cube[2].T, 5), rtol=1e-6)


@pytest.mark.parametrize(("lag", "first"), [(0, 0), (7, 7), (200, 15)])
def test_lines_wait_no_longer_than_the_lag(lag, first):
    corrector = corrector_for(ground(), LineFormat(None, np.float32, False, lag))
    counts = [len(list(corrector.push(line.T))) for line in ground()]
    assert counts == [0] * first + [first + 1] + [1] * (39 - first)


def test_held_lines_survive_a_reused_buffer():
    corrector, buffer, given_out = corrector_for(ground()), np.empty((24, 64), np.uint16), []
    for line in ground():
        buffer[...] = line.T
        given_out += [ready.values.T.copy() for ready in corrector.push(buffer)]
    np.testing.assert_array_equal(given_out, ground())


def test_raw_mends_only_what_is_not_finite():
    cube = ground(dtype=np.float32)
    cube[:, 9], cube[:, :, 4] = 0, 0
    cube[20, 30, 15], cube[21, 40] = np.nan, np.inf
    result = correct(cube, raw=True)
    assert np.isfinite(result.cube).all()
    assert np.argwhere(result.masks).tolist() == [[21, 40]]
    np.testing.assert_array_equal(result.cube[np.isfinite(cube)], cube[np.isfinite(cube)])


def test_a_defect_is_logged_once(caplog):
    cube = ground()
    cube[:, 9] = 0
    with caplog.at_level(logging.WARNING):
        result = correct(cube)
    assert caplog.messages == [result.defects]
    assert result.defects.endswith("samples 9.")


def test_a_stalled_camera_teaches_nothing():
    cube = np.random.default_rng(0).integers(1, 4096, (1, 64, 24)).astype(np.uint16).repeat(200, 0)
    result = correct(cube)
    np.testing.assert_array_equal(result.cube, cube)
    assert not result.defects


@given(
    st.integers(0, 2**32),
    st.tuples(st.integers(1, 30), st.sampled_from([1, 2, 15, 16, 40, 140]), st.integers(1, 12)),
    st.lists(st.sampled_from([0, -1, 1e-30, 1e29, 3e38, np.nan, -np.inf]), max_size=6),
    st.booleans(),
)
def test_any_input_gives_one_finite_line_for_each(seed, shape, oddities, raw):
    random = np.random.default_rng(seed)
    cube = random.normal(random.choice([0, 10]), 1, shape).astype(np.float32)
    for value in oddities:
        cube[tuple(slice(*np.sort(random.integers(0, n + 1, 2))) for n in shape)] = value
    result = correct(cube, raw=raw, exposures=random.choice([1, 1, 1, 2, 0, np.nan], 30).tolist())
    assert result.cube.shape == shape
    assert np.isfinite(result.cube).all()
