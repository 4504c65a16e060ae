import dataclasses
import math

import numpy as np
import pytest

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import PathSpec, SceneSpec
from swathsift.stream.formats.navlogs.log import Claims, fix_arrays
from swathsift.stream.formats.navlogs.readers import read_log
from swathsift.stream.navigation.review import HEADING, POSITION, TILT, Review, review
from swathsift.stream.settings.geometry import Geometry
from tests.navigation import fix, offset
from tests.stream.onboard.locate.flights import fixes, flown, interleaved, timed_lines
from tests.support import shared

CSV = Claims(one_angle_unit=False)


def simulated(path="survey", **options):
    spec = PathSpec(path, height=60, speed=12, **options)
    return fix_arrays(Simulation(SceneSpec(200, 64, 4), spec).path.fixes())


def reviewed(times, values, claims=CSV, **geometry):
    return review((times - times[0]) / 1e9, values, Geometry(**geometry), claims)


@pytest.mark.parametrize("path", ["straight", "turn", "survey"])
@pytest.mark.parametrize("options", [{}, {"wind": 5, "roll": 10}, {"nav_noise": (1.5, 0.7)}])
def test_a_sound_flight_raises_no_doubt(path, options):
    assert reviewed(*simulated(path, **options)) == Review()


@pytest.mark.parametrize("name", ["hyspex-wisconsin.txt", "mavlink1-vtol-simulated.tlog"])
def test_nor_does_a_real_log(name):
    log = read_log(shared(f"data/navigation/{name}"))
    assert reviewed(log.times[log.valid], log.values[log.valid]) == Review()


@pytest.mark.parametrize(
    "columns", [POSITION, TILT, HEADING, TILT + HEADING, POSITION + TILT + HEADING]
)
def test_columns_in_radians_are_found(columns):
    times, values = simulated()
    values[:, columns] = np.radians(values[:, columns])
    assert reviewed(times, values) == Review(columns)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: values * [1, 1, 1, 1, 1, -1] + [0, 0, 0, 0, 0, 90],
        lambda values: values[:, [1, 0, 2, 3, 4, 5]],
    ],
    ids=["heading from east", "latitude for longitude"],
)
def test_a_mirrored_log_is_a_fault(spoil):
    times, values = simulated()
    assert "from its course" in reviewed(times, spoil(values)).fault


def made_up(start=(47.0, 8.0), course=0.0, speed=20.0, attitude=(0.0, 0.0, 0.0)):
    seconds = np.arange(0, 6, 0.1)
    way = np.array([np.cos(np.radians(course)), np.sin(np.radians(course))]) * speed / 111_200
    position = start + seconds[:, None] * way / [1, np.cos(np.radians(start[0]))]
    return 1e9 * seconds, np.hstack([position, np.tile([120, *attitude], (len(seconds), 1))])


@pytest.mark.parametrize(
    "options",
    [
        {"start": (0.0, 0.0), "speed": 5},
        {"start": (1.0, 1.0), "speed": 2},
        {"start": (0.5, 0.5), "speed": 0},
        {"attitude": (0, 0, 6)},
        {"attitude": (0, 0, 3), "speed": 0},
    ],
)
def test_small_made_up_values_are_degrees(options):
    assert reviewed(*made_up(**options)) == Review()


def test_a_small_constant_tilt_is_taken_as_written_with_a_radius_for_radians():
    found = reviewed(*made_up(attitude=(0.2, 0, 0)))
    assert not found.radians and found.doubt.tilt == pytest.approx(np.degrees(0.2))


def test_an_attitude_of_zeros_on_an_eastward_line_widens_the_radius():
    found = reviewed(*made_up(course=90))
    assert not found.fault and found.doubt.heading == pytest.approx(90, abs=1)


def test_a_camera_turned_to_suit_a_sideways_flight_is_none():
    times, values = simulated()
    values[:, 5] += 90
    assert reviewed(times, values).fault
    assert not reviewed(times, values, boresight=(0, 0, -90)).fault


def test_opposite_passes_tell_a_compass_error_from_the_wind():
    times, values = simulated(wind=4)
    values[:, 5] += 12
    assert reviewed(times, values).doubt.heading == pytest.approx(12, abs=1)


def test_turns_show_which_way_the_roll_counts():
    unsettled, (times, values) = Claims(roll_sign=False), simulated()
    assert reviewed(*simulated("straight"), unsettled).doubt.roll_sign
    assert not reviewed(times, values, unsettled).doubt.roll_sign
    assert reviewed(times, values * [1, 1, 1, -1, 1, 1]).doubt.roll_sign


def test_times_in_another_unit_show_in_the_speed():
    times, values = simulated()
    assert "m/s" in reviewed(times[0] + (times - times[0]) // 60, values).fault
    stated = Claims(top_speed=(8, 18))
    assert not reviewed(times, values, stated).fault
    assert "its own speeds" in reviewed(times[0] + (times - times[0]) * 1000, values, stated).fault


@pytest.mark.parametrize("detector", [{}, {"detector": "gmrf"}])
@pytest.mark.parametrize("names", [("latitude", "longitude"), ("roll", "pitch", "heading")])
def test_a_feed_in_radians_is_scored_but_not_placed(names, detector, caplog):
    path = [
        dataclasses.replace(each, **{name: math.radians(getattr(each, name)) for name in names})
        for each in (fix(n / 10, east=n, roll=3, heading=90) for n in range(-20, 41))
    ]
    _, sink = flown(interleaved(timed_lines(), path), detection=detector)
    assert [each.region.place for each in sink.detections] == [None] * 3
    assert f"{names[-1]} are in radians" in caplog.text
    assert not any(point.left for point in sink.track)


def test_fixes_that_arrive_with_lines_of_another_time_widen_the_radius(caplog):
    events = interleaved(timed_lines(), fixes(lambda t: fix(t - 2, 10 * (t - 2)), 6))
    true = [each.region.place for each in flown(events)[1].detections]
    assert not caplog.text
    ahead = [
        dataclasses.replace(each, time_ns=each.time_ns + 10**9 * hasattr(each, "roll"))
        for each in events
    ]
    found = [each.region.place for each in flown(ahead)[1].detections]
    for place, truth in zip(found, true, strict=True):
        assert 9 < math.dist(offset(place), offset(truth)) < place.error_m
    assert "1.0 s apart" in caplog.text


def test_a_position_that_is_repeated_between_a_slow_receivers_updates_widens_the_radius():
    def found(north):
        path = fixes(lambda t: fix(t - 2, north(t - 2)), 6)
        _, sink = flown(interleaved(timed_lines(), path))
        return [each.region.place for each in sink.detections]

    pairs = list(zip(found(lambda t: 20 * math.floor(t)), found(lambda t: 20 * t), strict=True))
    misses = [math.dist(offset(place), offset(truth)) for place, truth in pairs]
    assert max(misses) > 10
    assert all(miss < place.error_m for miss, (place, _) in zip(misses, pairs, strict=True))
