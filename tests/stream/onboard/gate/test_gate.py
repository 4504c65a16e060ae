import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from swathsift.stream.formats.navlogs.readers import read_log
from swathsift.stream.navigation.area import Area
from swathsift.stream.navigation.ground import Level
from swathsift.stream.navigation.survey import Limits
from swathsift.stream.onboard.gate.gate import Gate
from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.settings.geometry import Geometry
from tests.navigation import away, fix, nanoseconds
from tests.support import shared

DEFAULTS = Limits(None, 10, 2, 12)


def gate_with(limits, gap_ns, **given):
    geometry = Geometry(**given)
    survey = SimpleNamespace(limits=limits, ground=Level(0), gap_ns=gap_ns, geometry=geometry)
    return Gate(survey, lambda fix: (), Counts())


def gate_after(fixes, limits=DEFAULTS):
    gate = gate_with(limits, 2 * 10**9)
    for each in fixes:
        gate.add(each)
    return gate


def closed(path, seconds=10, hz=20, limits=DEFAULTS):
    """The closed stretches as (cause, start, end), to a hundredth of a second."""
    gate = gate_after((path(n / hz) for n in range(seconds * hz + 1)), limits)
    spans = []
    for step in range(seconds * 100):
        if cause := gate.closed_by(nanoseconds(step / 100)):
            going_on = spans and spans[-1][2] == (step - 1) / 100
            start = spans.pop()[1] if going_on else step / 100
            spans.append((cause, start, step / 100))
    return spans


@pytest.mark.parametrize("hz", [10, 50, 200])
@pytest.mark.parametrize("stop", [3.0, 3.03, 3.09])
def test_even_a_dead_stop_is_closed_from_its_start(hz, stop):
    [(cause, start, end)] = closed(lambda t: fix(t, 10 * (min(t, stop) + max(t - 6, 0))), hz=hz)
    assert cause == "speed" and stop - 0.15 <= start <= stop and 6 < end < 6.7


@pytest.mark.parametrize("hz", [5, 50])
@pytest.mark.parametrize("speed", [0.6, 1, 1.9, 2.1])
def test_a_slow_survey_opens_it_and_its_hover_closes_it(hz, speed):
    random = np.random.default_rng(0)

    def path(t):
        return fix(t, *random.normal((speed * min(t, 20), 0), 0.03))

    *run_in, (cause, start, end) = closed(path, seconds=25, hz=hz)
    assert all(until < 2.6 for *_, until in run_in)
    assert cause == "speed" and 19.8 < start < 21 and end == 24.99


def test_a_hover_that_wanders_is_no_slow_survey():
    def path(t):
        return fix(t, 0.4 * math.sin(2 * t), 0.4 * math.cos(2 * t))

    assert [end for *_, end in closed(path)] == [9.99]


def test_a_given_speed_limit_holds_for_a_slow_survey():
    gate = gate_with(DEFAULTS, 2 * 10**9, min_speed=2)
    assert [gate.add(fix(n / 10, n / 10)) for n in range(50)][-1] == "speed"


def test_a_sharp_turn_closes_it_and_a_gentle_one_does_not():
    def turning(rate):
        return lambda t: fix(t, 10 * t, heading=(340 + rate * min(max(t - 3, 0), 3)) % 360)

    [(cause, start, end)] = closed(turning(30))
    assert cause == "turn" and 2.9 < start < 3.1 and 6 < end < 7
    assert closed(turning(8)) == []


def test_sparse_fixes_do_not_close_the_leg_after_a_hover():
    gate = gate_with(DEFAULTS, 25 * 10**9)
    for second in (0, 10, 20, 30):
        gate.add(fix(second, 10 * max(second - 20, 0)))
    assert gate.closed_by(nanoseconds(15)) and not gate.closed_by(nanoseconds(20.5))


def test_flying_at_the_limit_does_not_make_it_flap():
    spans = closed(lambda t: fix(t, 10 * t, altitude=10 + 0.5 * math.cos(4 * t)))
    assert [(cause, end) for cause, _, end in spans] == [("height", 9.99)]


def test_rolling_in_a_wind_with_noisy_fixes_leaves_it_open():
    random = np.random.default_rng(0)

    def path(t):
        north, east = random.normal((10 * t, 0), 0.05)
        return fix(t, north, east, roll=10 * math.sin(2 * t), heading=20 + 3 * math.cos(2 * t))

    assert closed(path, seconds=60) == []


def test_a_slow_receivers_repeated_position_is_no_hover():
    assert all(end < 1.5 for *_, end in closed(lambda t: fix(t, 10 * math.floor(t))))


def test_the_real_hyspex_flight_leaves_it_open():
    fixes = list(read_log(shared("data/navigation/hyspex-wisconsin.txt")).fixes())
    gate = gate_after(fixes)
    assert not any(gate.closed_by(each.time_ns) for each in fixes)


def test_it_opens_when_navigation_is_lost():
    hover = [fix(n / 10) for n in range(11)]
    stale = gate_after(hover)
    assert stale.closed_by(nanoseconds(2.9)) and not stale.closed_by(nanoseconds(3.1))
    missing = gate_after([*hover, replace(fix(1.1), latitude=math.nan)])
    assert missing.closed_by(nanoseconds(1)) and not missing.closed_by(nanoseconds(1.2))


def test_an_area_with_a_hole():
    def box(south, north):
        corners = (south, -9), (south, 9), (north, 9), (north, -9)
        return np.array([away(*corner)[::-1] for corner in corners])

    area = Area([[box(10.2, 80.2), box(40.2, 50.2)]])
    spans = closed(lambda t: fix(t, 10 * t), limits=Limits(area))
    assert spans == [("area", 0, 1.04), ("area", 4.05, 5.04), ("area", 8.05, 9.99)]


def test_a_concave_area_over_the_date_line():
    area = Area([[np.array([(179, 0), (-179, 0), (-179, 2), (180, 1), (179, 2.0)])]])
    assert area.holds(0.5, 179.5) and area.holds(0.5, -179.5)
    assert not area.holds(1.9, 180) and not area.holds(0.5, 0) and not area.holds(0.5, -178)
