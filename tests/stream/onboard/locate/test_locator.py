import itertools

import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.navigation.survey import load_survey
from swathsift.stream.navigation.views import view_for
from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.onboard.locate.locator import Locator
from swathsift.stream.records import Detection, Line, Region, Unseen
from swathsift.stream.settings.geometry import resolve_geometry
from tests.feeds import noise
from tests.navigation import fix, offset
from tests.stream.onboard.locate.flights import (
    CUBE,
    fixes,
    flown,
    interleaved,
    started,
    timed_lines,
)
from tests.support import scene


def straight(seconds):
    return fix(seconds, north=10 * seconds)


def in_hover(sink):
    return [each for each in sink.detections if 99 <= each.region.peak_line < 200]


def placed(sink):
    return [each.region.place is not None for each in sink.detections]


@pytest.mark.parametrize(
    ("geometry", "north", "east"),
    [
        ({"fov": 90}, 6, -56.25),  # sample 10 of 48 is 13.5 / 24 of the way to the left edge
        ({"fov": 90, "flip": True}, 6, 56.25),
        ({"fov": 90, "clock_offset": 0.5}, 11, -56.25),
        ({"fov": 90, "ground_height": 60, "altitude_offset": -8}, 6, -18),
    ],
)
def test_a_region_is_placed_at_its_own_lines_time(geometry, north, east):
    _, sink = flown(interleaved(timed_lines(), fixes(straight)), **geometry)
    region = sink.detections[0].region
    assert (region.peak_line, region.peak_sample) == (30, 10)
    assert offset(region.place) == pytest.approx((north, east), abs=0.01)


@pytest.mark.parametrize(("line_max", "north", "east"), [(13, 2.3, -75), (40, 2, -81.25)])
def test_a_small_region_is_placed_at_its_middle_and_a_large_one_at_its_peak(line_max, north, east):
    view = view_for(load_survey(resolve_geometry({"fov": 90})), 48)
    locator = Locator("run", view, Counts())
    for each in fixes(straight):
        view.add(each)
        locator.note_fix(each)
    for line in timed_lines():
        locator.note_line(line, seen=True)
    locator.hold(Detection(Region("run", 10, line_max, 4, 7, 10, 4, 9.0, 5), None, None))
    (detection,) = (locator.place(*each) for each in locator.ready())
    assert offset(detection.region.place) == pytest.approx((north, east), abs=0.01)


def test_a_find_waits_for_the_next_fix_and_no_longer():
    runs, sink = started({"detector": "gmrf"})  # whose lag is shorter than the wait
    for event in interleaved(timed_lines(), fixes(straight, hz=1)):
        runs.push(event)
        if sink.detections:
            break
    assert event == straight(1) and placed(sink) == [True]


def test_with_stale_navigation_a_find_soon_goes_on_unplaced():
    runs, sink = started({"detector": "gmrf"})
    lines = timed_lines(noise(400, targets=[(30, 10), (101, 24), (300, 40)]))
    out_at = []
    for event in interleaved(lines, fixes(straight, seconds=1.5)):
        runs.push(event)
        out_at += [getattr(event, "seq", None)] * (len(sink.detections) - len(out_at))
    assert placed(sink) == [True, False, False]
    assert out_at[1] <= 101 + 2 * 50 + 1 and out_at[2] < 330
    assert runs.counts.faults["unplaced_regions"] == 2


def test_without_navigation_nothing_changes():
    runs, sink = flown(timed_lines())
    assert placed(sink) == [False] * 3 and not sink.track and not runs.counts.faults


def test_navigation_without_a_field_of_view_is_explained(caplog):
    _, sink = flown(interleaved(timed_lines(), fixes(straight)), fov=None)
    assert placed(sink) == [False] * 3 and "no --fov" in caplog.text
    assert sink.track[0].left is None


def test_the_track_has_a_point_a_second_and_at_each_edge_of_a_gap():
    lines = [line for line in timed_lines() if not 120 <= line.seq < 140]
    _, sink = flown(interleaved(lines, fixes(straight)), fov=90)
    assert [(point.line, point.seen) for point in sink.track] == [
        *((line, True) for line in (0, 50, 100, 119)),
        (140, False),
        *((line, True) for line in (190, 199)),
    ]
    point = sink.track[1]
    found = [offset(point), offset(point.left), offset(point.right)]
    assert np.allclose(found, [(10, 0), (10, -100), (10, 100)], atol=0.01)


def test_the_track_has_more_points_in_a_turn():
    _, sink = flown(interleaved(timed_lines(), fixes(lambda t: fix(t, 10 * t, heading=40 * t))))
    assert 12 <= len(sink.track) <= 22


@pytest.mark.parametrize(("hz", "detector"), [(10, None), (10, "gmrf"), (50, "gmrf")])
def test_a_hover_raises_no_region_and_is_counted_apart(hz, detector):
    """A dead stop from 2 s to 4 s, in which the camera sways over 17 lines of real ground."""
    ground = scene("abu-urban-1")[0][:, :, ::4]
    swaying = np.random.default_rng(0).integers(83, 100, 100)
    cube = np.concatenate([ground, ground[swaying], ground[::-1]])
    path = fixes(lambda t: fix(t, 10 * (min(t, 1.98) + max(t - 4, 0))), 6, hz)
    events = interleaved(timed_lines(cube), path)
    runs, sink = flown(events, 300, {"detector": detector})
    assert sink.detections and not in_hover(sink)
    [span] = sink.unseen
    assert 100 <= span.line_min <= 110 and 200 <= span.line_max < 235
    tally = runs.tally
    assert (tally.lines_gated, tally.lines_missing) == (span.line_max - span.line_min + 1, 0)
    assert tally.lines_received + tally.lines_gated == 300
    unseen = [(a.line, b.line) for a, b in itertools.pairwise(sink.track) if not b.seen]
    assert (unseen[0][0], unseen[-1][1]) == (span.line_min - 1, span.line_max + 1)
    assert len(in_hover(flown(events, 300, {"detector": "gmrf"}, gate=False)[1])) >= 5


def test_lines_lost_within_a_gated_stretch_are_missing_not_gated():
    lines = [line for line in timed_lines() if not 50 <= line.seq < 60]
    runs, sink = flown(interleaved(lines, fixes(straight)), 210, min_height=500)
    assert (runs.tally.lines_gated, runs.tally.lines_missing) == (190, 20)
    assert sink.unseen == [
        Unseen("run", *span) for span in ((0, 49), (50, 59), (60, 199), (200, 209))
    ]


def test_a_camera_that_counts_from_its_boot():
    lines = [
        Line("run", line.seq, line.camera, line.values, clock_ns=line.time_ns)
        for line in timed_lines(CUBE)
    ]
    assert placed(flown([*fixes(straight), *lines])[1]) == [True] * 3


@pytest.mark.parametrize(("altitude", "speed", "scales"), [(24, 12.5, "4"), (96, 12.5, "2")])
def test_a_target_size_in_metres_picks_the_scales(altitude, speed, scales, caplog):
    """At 24 m a pixel is 0.25 m both ways, so 3 m is 12 pixels; at 96 m it is 1 m by 0.25 m."""
    caplog.set_level("INFO")
    path = fixes(lambda t: fix(t, speed * t, altitude=altitude))
    runs, _ = flown(interleaved(timed_lines(), path), fov=28.07, target_size="3m")
    changes = [text for text in caplog.messages if "scales are" in text]
    assert changes[-1].endswith(f"scales are {scales}.") and len(changes) <= 2
    assert runs.tally.lines_received == 200


def test_geometry_survives_a_recording():
    geometry = resolve_geometry({"Boresight": "1,0,-2", "target-size": "0.5m,4m", "gate": False})
    assert resolve_geometry(geometry.changed()) == geometry


@pytest.mark.parametrize(
    "options", [{"fov": 180}, {"fov": "nan"}, {"boresight": "1,2"}, {"target_size": "0m"}]
)
def test_bad_geometry_names_its_flag(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        resolve_geometry(options)
