"""The judge must be able to fail a search, in each way."""

from types import SimpleNamespace

import pytest

from swathsift.sim_sensor.evaluation.search import judge
from swathsift.stream.records import Place, Region
from tests.sim_sensor.scene.flights import on_path

SORTIE = on_path("survey", {"targets": 4})
A_METRE = 1 / 111_360  # of latitude, at 57 degrees


def region_at(line, sample, label=None):
    return Region("run", line, line, sample, sample, line, sample, 9.0, 1, label=label)


def judged(*finds):
    """Each find is its place and its regions."""
    regions = [region for _, members in finds for region in members]
    ids = iter(range(len(regions)))
    results = SimpleNamespace(
        regions=lambda: [SimpleNamespace(id=id, region=each) for id, each in enumerate(regions)],
        finds=lambda: [
            SimpleNamespace(place=place, regions=[next(ids) for _ in members])
            for place, members in finds
        ],
    )
    return judge(SORTIE, results)


def find_of(number, metres_off=0, label=None):
    target = SORTIE.targets[number]
    sighting = next(each for each in SORTIE.sightings if each.target == target)
    latitude, longitude = SORTIE.path.position(target.east_m, target.north_m)
    place = Place(latitude + metres_off * A_METRE, longitude, 3)
    return place, [region_at(sighting.line_min, sighting.sample_min, label)]


def test_a_good_search():
    verdict = judged(find_of(0), find_of(1, 2), find_of(2, label="glint"))
    assert verdict.demoted == 1
    assert (verdict.found, verdict.split, verdict.outside, verdict.others) == (3, 0, 0, 0)
    assert verdict.errors_m == pytest.approx([0, 2, 0], abs=0.01)


def test_a_target_found_twice_or_placed_wrongly():
    verdict = judged(find_of(0), find_of(0, 1), find_of(1, 3.1))
    assert (verdict.found, verdict.split, verdict.outside) == (2, 1, 1)


def test_two_targets_in_one_find_count_once_and_an_unplaced_one_not_at_all():
    (place, first), (_, second), (_, third) = map(find_of, range(3))
    verdict = judged((place, first + second), (None, third))
    assert (verdict.found, verdict.lumped) == (1, 2)


def test_regions_from_the_hover_and_the_turns():
    starts = {stretch.phase: stretch.line_min for stretch in SORTIE.path.stretches}
    regions = [region_at(starts[phase], 0) for phase in ("hover", "turn", "pass")]
    verdict = judged((None, regions), (None, [region_at(starts["pass"], 9, "glint")]))
    assert (verdict.off_survey, verdict.others, verdict.others_demoted) == (2, 2, 1)
