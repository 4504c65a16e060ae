import dataclasses
import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from swathsift.stream.formats.geo.elevation import read_elevations
from swathsift.stream.formats.geo.geoid import geoid_height
from swathsift.stream.formats.navlogs.readers import read_log
from swathsift.stream.formats.navlogs.telemetry import Telemetry
from swathsift.stream.navigation.survey import load_survey
from swathsift.stream.navigation.views import FromAircraft
from swathsift.stream.records import CheckedFix, Datum
from swathsift.stream.settings.geometry import resolve_geometry
from tests.navigation import HOME, fix, nanoseconds, offset, telemetry
from tests.stream.navigation.elevations import write_dem
from tests.stream.onboard.locate.flights import fixes, flown, interleaved, timed_lines
from tests.support import shared

GEOID = geoid_height(*HOME)  # 48 m


def cruise(altitude=600.0, datum=None, **told):
    """From 20 s on, 100 m above ground that lies at 500 m."""
    path = [dataclasses.replace(fix(20 + t, 10 * t, 0, altitude), **told) for t in range(4)]
    return [CheckedFix.of(each, datum) for each in path] if datum else path


def take_off(level=500.0, climb=100.0, sway=0.0):
    altitudes = np.interp(np.arange(200) / 10, [3, 19], [level, level + climb])
    return [fix(n / 10, 0, 0, up, sway * math.sin(n / 3)) for n, up in enumerate(altitudes)]


def edge(path, **geometry):
    """The height above the ground that the swath's edge is placed by, its radius, and the view."""
    view = FromAircraft(load_survey(resolve_geometry({"fov": 90}, geometry)), 2000)
    for each in path:
        view.add(each)
    place = view.place(nanoseconds(21), 0, 1999.5)
    return offset(place)[1], place.error_m, view


@pytest.fixture
def dem(tmp_path):
    def written(height, datum=None):
        heights, corner = np.full((20, 20), height), (HOME[1] - 0.01, HOME[0] + 0.01)
        return write_dem(tmp_path / "dem.tif", heights, 4326, None, corner, 0.001, datum)

    return written


@pytest.mark.parametrize(
    ("path", "most"),
    [(cruise(above_ground=100), 16), (cruise(above_home=100), 60), (take_off() + cruise(), 20)],
)
def test_the_ground_comes_from_the_navigation(path, most):
    height, radius, view = edge(path)
    assert height == pytest.approx(100, abs=0.1) and radius < most
    assert view.why_widened(nanoseconds(21)) is None


@pytest.mark.parametrize(
    "before", [[], take_off(600, 0), take_off(570, 30, sway=2)], ids=["none", "hover", "climb"]
)
def test_where_nothing_tells_of_the_ground_the_radius_covers_that(before):
    height, radius, _ = edge(before + cruise())
    assert 50 < abs(height - 100) < radius


def test_unknown_ground_is_named_and_not_shown_as_covered():
    *_, view = edge(cruise())
    assert "--ground-height" in view.why_widened(nanoseconds(21))
    assert view.swath(nanoseconds(21), 0)[1:] == (None, None)


@pytest.mark.parametrize(("given", "placed_by"), [(460, 140), (540, 60), (0, 100), (700, 100)])
def test_a_given_ground_that_the_fixes_deny(given, placed_by):
    height, radius, view = edge(cruise(datum=Datum.SEA, above_home=100), ground_height=given)
    assert height == pytest.approx(placed_by, abs=0.1) and abs(height - 100) < radius
    assert "above home puts the ground" in view.why_widened(nanoseconds(21))


@pytest.mark.parametrize("written", [lambda metres: metres / 0.3048, lambda metres: metres + GEOID])
def test_a_take_off_shows_altitudes_in_feet_or_above_the_ellipsoid(written):
    path = [dataclasses.replace(f, altitude=written(f.altitude)) for f in take_off() + cruise()]
    assert edge(path, ground_height=500)[0] == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize(
    ("own", "altitude", "code", "ground", "most"),
    [
        (Datum.SEA, 600, None, 500, 16),
        (Datum.SEA, 600, 4979, 500 + GEOID, 21),
        (Datum.SEA, 600, 5030, 500 + GEOID, 21),
        (Datum.ELLIPSOID, 600 + GEOID, 5773, 500, 21),
        (Datum.ELLIPSOID, 600 + GEOID, 4979, 500 + GEOID, 16),
        (Datum.ELLIPSOID, 600 + GEOID, None, 500, 75),
    ],
)
def test_stated_datums_are_converted(dem, own, altitude, code, ground, most):
    height, radius, _ = edge(cruise(altitude, own), dem=dem(ground, code))
    assert height == pytest.approx(100, abs=0.1) and radius < most


def test_an_unstated_datum_is_covered_until_an_option_or_a_take_off_settles_it(dem):
    path, model = cruise(600 + GEOID, Datum.EITHER), dem(500)
    assert read_elevations(model).datum == Datum.UNSTATED
    height, radius, view = edge(path, ground_height=500)
    assert abs(height - 100) < radius and "two datums" in view.why_widened(nanoseconds(21))
    for height, radius, _ in (
        edge(path, ground_height=500, altitude_datum="ellipsoid", ground_datum="sea"),
        edge(path, ground_height=500, altitude_offset=-GEOID),
        edge(take_off(500 + GEOID) + path, dem=model),
    ):
        assert height == pytest.approx(100, abs=0.1) and radius < 21


@pytest.mark.parametrize("detector", [{}, {"detector": "gmrf"}])
def test_a_ground_above_the_aircraft_costs_no_lines(detector, caplog):
    runs, sink = flown(interleaved(timed_lines(), fixes()), detection=detector, ground_height=400)
    assert runs.tally.lines_gated == 0 and "check --ground-height" in caplog.text
    assert [each.region.place for each in sink.detections] == [None] * 3


@pytest.mark.parametrize(
    ("message", "above_ground"),
    [
        (mavlink.MAVLink_terrain_report_message(470_000_000, 80_000_000, 100, 525, 70, 0, 9), 70),
        (mavlink.MAVLink_terrain_report_message(470_000_000, 80_000_000, 0, 0, 70, 0, 0), None),
        (mavlink.MAVLink_terrain_report_message(480_000_000, 80_000_000, 100, 5, 70, 0, 9), None),
        (mavlink.MAVLink_altitude_message(0, 0, 600, 0, 100, 0, 70), 70),
        (mavlink.MAVLink_altitude_message(0, 0, 600, 0, 100, math.nan, math.nan), None),
    ],
)
def test_an_autopilots_height_above_the_terrain_holds_for_a_moment(message, above_ground):
    frames = [b"".join(telemetry(fix(t, altitude=600), 1000 * t, home=500)) for t in range(6)]
    frames.insert(1, message.pack(mavlink.MAVLink(None, 1, 1)))
    reader = Telemetry()
    heard = mavlink.MAVLink(None).parse_buffer(b"".join(frames))
    _, soon, *_, late = (each for message in heard for each in reader.take(message))
    assert soon.above_ground == pytest.approx(above_ground or math.nan, nan_ok=True)
    assert math.isnan(late.above_ground) and late.above_home == 100


@pytest.mark.parametrize(
    ("name", "site"), [("mavlink1-dronekit.tlog", 590), ("mavlink1-vtol-simulated.tlog", 583)]
)
def test_a_real_autopilot_tells_the_grounds_height(name, site):
    log = read_log(shared(f"data/navigation/{name}"))
    view = FromAircraft(load_survey(resolve_geometry({"fov": 30})), 48)
    levels = [
        each.altitude - view.add(each).altitude
        for each in log.fixes()
        if each.altitude > site + 10 and each.time_ns > (view._track.times or [0])[-1]
    ]
    assert len(levels) > 30 and np.allclose(levels, site, atol=5)
