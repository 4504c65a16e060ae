"""The forward geometry, against cases worked by hand."""

import itertools
import math

import numpy as np
import pytest

from swathsift.sim_sensor.scene.path import FlightPath, Poses, ground_seen, on_globe
from swathsift.sim_sensor.scene.spec import PathSpec, SceneSpec
from tests.sim_sensor.scene.flights import STEADY, on_path


def path_of(spec, seconds):
    return FlightPath(spec, SceneSpec(lines=seconds, rate=1))


@pytest.mark.parametrize(
    ("roll", "pitch", "heading", "sample", "expected"),
    [
        (0, 0, 0, 0, (-50, 0)),  # two samples in 90 degrees: centres halfway to each edge
        (0, 0, 0, 1, (50, 0)),
        (0, 0, 90, 0, (0, 50)),  # flying east, left is north
        (45, 0, 0, 0.5, (-100, 0)),  # right wing down: it looks left
        (45, 0, 0, 1, (-100 / 3, 0)),  # tan(45° − atan ½)
        (0, 45, 0, 0.5, (0, 100)),  # nose up: it looks ahead
        (0, 45, 180, 1, (-50 * math.sqrt(2), -100)),
        (45, 45, 0, 0.5, (-100 * math.sqrt(2), 100)),
    ],
)
def test_where_a_sample_looks_from_100_metres(roll, pitch, heading, sample, expected):
    poses = Poses(*np.array([[0, 0, 100, *np.radians([roll, pitch, heading])]]).T)
    east, north = ground_seen(poses, np.array([sample]), 2, 90)
    assert (east.item(), north.item()) == pytest.approx(expected, abs=1e-9)


def test_metres_become_degrees_across_the_date_line():
    # At the equator a degree is 111,319.5 m eastwards and 110,574.3 m northwards.
    latitude, longitude, _ = on_globe((0, 179.9995), np.array([111.3195]), np.array([-110.5743]))
    assert (latitude.item(), longitude.item()) == pytest.approx((-0.001, -179.9995), abs=1e-8)


def test_far_to_the_east_the_flat_grounds_north_is_skewed_as_the_meridians_are():
    _, longitude, skew = on_globe((60, 0), np.array([5000.0]), np.array([0.0]))
    assert skew.item() % 360 == pytest.approx(longitude.item() * math.sin(math.pi / 3), rel=1e-4)


def test_a_west_wind_turns_the_nose_west_but_leaves_the_track():
    poses = path_of(PathSpec(speed=10, wind=10, roll=10, pitch=5), 60).poses(np.arange(0, 60, 0.01))
    np.testing.assert_allclose(np.degrees(poses.heading), -45)
    np.testing.assert_allclose([poses.east, poses.north], np.outer([0, 0.1], np.arange(6000)))
    assert np.degrees([poses.roll.min(), poses.pitch.max()]) == pytest.approx([-10, 5], abs=0.01)


def test_a_turn_is_banked_as_its_rate_and_speed_demand():
    poses = path_of(PathSpec("turn", **STEADY), 40).poses(np.array([19.5, 20, 20.5, 40]))
    rate = poses.heading[2] - poses.heading[0]
    assert math.tan(poses.roll[1]) == pytest.approx(20 * rate / 9.81, rel=1e-3)
    assert rate > 0 and (poses.heading[3], poses.roll[3]) == pytest.approx((math.pi / 2, 0))


def test_a_survey_takes_off_hovers_and_flies_four_overlapping_passes():
    sortie = on_path("survey", **STEADY)
    stretches = [each for each in sortie.path.stretches if each.phase != "transit"]
    assert [each.phase for each in stretches] == [
        "take-off",
        "hover",
        "pass",
        *["turn", "pass"] * 3,
    ]
    assert all(a.line_max + 1 == b.line_min for a, b in itertools.pairwise(sortie.path.stretches))
    assert stretches[-1].line_max + 1 == sortie.flight.length
    _, hover, *flown = (
        sortie.path.poses(np.arange(each.line_min + 1, each.line_max) / sortie.scene.rate)
        for each in stretches
    )
    assert np.ptp([hover.east, hover.north, hover.height], axis=1).max() == 0
    area, swath = sortie.path.area, sortie.path.spec.swath_m
    for number, poses in enumerate(flown[::2]):
        np.testing.assert_allclose(poses.east, number * 0.7 * swath, atol=1e-3)
        assert poses.north.min() < area.south and area.north < poses.north.max()
    assert -swath / 2 < area.west < area.east < 2.6 * swath
    banks = [np.degrees(poses.roll[len(poses.roll) // 2]) for poses in flown[1::2]]
    assert banks == pytest.approx([25, -25, 25], abs=0.1)


def test_fixes_come_at_50_hz_and_their_noise_has_the_spread_asked_for():
    scene = {"lines": 15_000, "targets": 0}
    true, noisy = (
        np.array(
            [
                (f.time_ns % 10**15, f.altitude, f.roll)
                for f in on_path(scene=scene, **how).path.fixes()
            ]
        )
        for how in ({}, {"nav_noise": "2,0.5"})
    )
    assert set(np.diff(true[:, 0])) == {20e6}
    assert np.sqrt(((noisy - true) ** 2).mean(axis=0)) == pytest.approx([0, 2, 0.5], rel=0.25)
