import collections
import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree

from swathsift.sim_sensor.scene.spec import SceneFaults
from swathsift.sim_sensor.scene.terrain import MATERIALS, TERRAINS
from swathsift.sim_sensor.sortie.ground import FixedGround
from swathsift.sim_sensor.scene.path import ground_seen
from swathsift.stream.records import Fix, Line
from tests.sim_sensor.scene.flights import SMOOTH, cube_of
from tests.sim_sensor.sortie.flights import STEADY, small


def test_a_seed_fixes_the_flight():
    first, again, other = (cube_of(small(scene={"seed": seed})) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.9


def test_neighbouring_passes_see_the_same_texture_where_they_overlap():
    sortie = small("survey", {"terrain": "forest", "targets": 0}, **STEADY)
    cube, passes = cube_of(sortie), [each for each in sortie.stretches if each.phase == "pass"]
    looks = []
    for each in passes[:2]:
        lines = np.arange(each.line_min, each.line_max)
        poses = sortie.path.poses(lines / sortie.scene.rate)
        places = np.stack(ground_seen(poses, np.arange(64), 64, 30), axis=-1).reshape(-1, 2)
        looks.append((places, cube[lines, 4].ravel()))
    distances, nearest = KDTree(looks[0][0]).query(looks[1][0])
    shared = distances < 0.36  # half a pixel's diagonal
    assert shared.mean() == pytest.approx(0.3, abs=0.03)
    assert np.corrcoef(looks[0][1][nearest[shared]], looks[1][1][shared])[0, 1] > 0.8


def test_the_mosaic_has_every_terrain_and_no_break_at_the_lattices_edges():
    sortie = small(scene={"samples": 8000, "bands": 8, "clutter": SMOOTH})
    ground = FixedGround(sortie.scene, sortie.flight.camera)
    east = np.linspace(-9000, 9000, 8000)
    light = ground.light(east, east / 3)
    wavelengths = np.array(sortie.flight.camera.wavelengths_nm)
    for terrain in TERRAINS.values():
        ratios = light / terrain.light(wavelengths)[:, None]
        assert (np.ptp(ratios, axis=0) < 0.03).mean() > 0.05
    close = ground.light(east / 30, east / 90)  # 13 points to a pixel
    assert np.abs(np.diff(close[5])).max() < 0.2 * close[5].max()


@pytest.mark.parametrize("path", ["straight", "turn", "survey"])
def test_every_target_is_seen_with_its_materials_spectrum(path):
    sortie = small(path, {"targets": 6, "target_side": 4}, roll=5, pitch=2)
    cube, truth = cube_of(sortie), sortie.flight.truth()
    assert {each.target for each in sortie.sightings} == set(sortie.targets)
    assert collections.Counter(each.material for each in sortie.targets) == {"orange": 3, "blue": 3}
    wavelengths, matched = np.array(sortie.flight.camera.wavelengths_nm), set()
    for each in sortie.sightings:
        rows, columns = (
            slice(each.line_min, each.line_max + 1),
            slice(each.sample_min, each.sample_max + 1),
        )
        errors = (
            cube[rows, :, columns]
            - 64
            - MATERIALS[each.target.material].light(wavelengths)[:, None]
        )
        if np.abs(errors).max(axis=1).min() < 100:
            matched.add(each.target)
            assert truth[rows, columns].any()
        truth[rows, columns] = False
    assert matched == set(sortie.targets) and not truth.any()


def test_a_survey_sees_targets_in_the_overlaps_twice():
    sortie = small("survey", {"targets": 30}, **STEADY)
    seen = collections.Counter(each.target for each in sortie.sightings)
    swath = sortie.spec.swath_m
    for target in sortie.targets:
        off_track = np.abs(target.east_m - np.arange(4) * 0.7 * swath)
        assert seen[target] == (off_track < (swath + target.side_m) / 2).sum()
    assert set(seen.values()) == {1, 2}


def test_fixes_surround_the_lines_and_never_come_early():
    sortie = small(scene={"faults": SceneFaults.parse("dropped-lines=0.1,glint")})
    events = list(sortie.flight.events())
    times = [event.time_ns for event in events]
    assert times == sorted(times)
    assert isinstance(events[0], Fix) and isinstance(events[-1], Fix)
    lines = [event for event in events if isinstance(event, Line)]
    assert len(lines) == sortie.flight.length == len(sortie.flight.truth()) < 120


def test_an_endless_flight_keeps_meeting_targets_in_flat_memory():
    sortie = small(scene={"lines": None, "targets": 50}, roll=10, pitch=5)
    finite = small(scene={"lines": 2000, "targets": 50}, roll=10, pitch=5)
    rows = sortie.truth_rows()
    np.testing.assert_array_equal(list(itertools.islice(rows, 1900)), finite.flight.truth()[:1900])
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(2):
            assert sum(row.any() for row in itertools.islice(rows, 6400)) > 300
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] < sizes[0] + 20_000
