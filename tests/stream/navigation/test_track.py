import math
from dataclasses import replace

import pytest

from swathsift.stream.navigation.track import Track
from tests.navigation import fix, nanoseconds, offset


def track_of(*fixes):
    track = Track()
    for each in fixes:
        track.add(each)
    return lambda seconds: track.at(nanoseconds(seconds))


def test_between_two_fixes():
    pose = track_of(fix(0), fix(1, 8, 6, 104, 4, -8, 12))(0.25)
    assert offset(pose) == pytest.approx((2, 1.5), abs=1e-3)
    assert pose[2:7] == pytest.approx((101, 1, -2, 3, 10), abs=1e-3)


@pytest.mark.parametrize(
    ("first", "second", "middle"), [(350, 20, 5), (10, 340, 355), (-170, 170, 180)]
)
def test_the_heading_turns_the_short_way(first, second, middle):
    at = track_of(fix(0, heading=first), fix(1, heading=second))
    assert at(0.5).heading == pytest.approx(middle)


def test_the_date_line():
    at = track_of(replace(fix(0), longitude=179.9999), replace(fix(1), longitude=-179.9997))
    assert at(0.5).longitude == pytest.approx(-179.9999, abs=1e-9)
    assert at(0.5).speed == pytest.approx(30.42, abs=0.01)  # 0.0004° at 47° north


@pytest.mark.parametrize(
    "missing", [{"latitude": 0, "longitude": 0}, {"roll": math.nan}, {"latitude": 91}]
)
def test_nothing_is_placed_beside_a_missing_fix(missing):
    at = track_of(fix(0), fix(0.1), replace(fix(0.2), **missing), fix(0.3), fix(0.4))
    placed = [at(seconds) is not None for seconds in (0.05, 0.1, 0.15, 0.2, 0.25, 0.35)]
    assert placed == [True, True, False, False, False, True]


def test_nothing_is_placed_in_a_long_gap():
    at = track_of(fix(0), fix(1), fix(3.1), fix(4))
    assert [at(seconds) is not None for seconds in (0.9, 1.1, 3, 3.2)] == [True, False, False, True]


def test_lines_may_outlast_the_fixes_by_a_moment_only():
    at = track_of(fix(0), fix(0.005, north=0.05))
    assert offset(at(0.019))[0] == pytest.approx(0.19, abs=1e-4)
    assert at(-0.04) and not at(-0.06) and not at(0.06)


def test_a_clock_that_is_set_back_starts_afresh():
    at = track_of(fix(0.5), fix(9), fix(10), fix(1, north=500), fix(2, north=510))
    assert at(0.75) is None and at(9.5) is None
    assert offset(at(1.5))[0] == pytest.approx(505, abs=1e-3)


def test_late_fixes_and_one_with_a_wild_time_do_no_lasting_harm():
    at = track_of(fix(0), fix(1, 10), fix(0.5, 900), fix(1e6, 900), fix(2, 20), fix(3, 30))
    assert [offset(at(t))[0] for t in (0.5, 2.5)] == pytest.approx([5, 25], abs=1e-3)
