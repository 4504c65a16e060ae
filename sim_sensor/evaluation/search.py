"""How a search went, against the simulator's truth.

A region belongs to the target whose pixels its box holds, wherever it was placed. So a wrong
position can't hide as a missed target and a stray find.
"""

import collections
from collections.abc import Sequence
from dataclasses import dataclass

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.targets import Target
from swathsift.stream.records import Place, Region
from swathsift.stream.replay.picture import Box
from swathsift.stream.results.reader import Results

_NOT_SURVEYING = ("take-off", "hover", "turn")


@dataclass(frozen=True)
class SearchVerdict:
    """Counts of what a search found, missed and misplaced."""

    off_survey: int  # regions from the take-off, the hover or the turns
    found: int  # targets with a placed find of their own
    lumped: int  # targets that raised a region, but whose find is another's or has no place
    split: int  # targets whose regions are in more than one find
    outside: int  # targets' finds whose error radius misses the target
    errors_m: list[float]  # of the targets' finds
    radii_m: list[float]
    demoted: int  # targets whose every region is labelled glint or shadow
    others: int  # finds of no target
    others_demoted: int  # those of them that are only glint or shadow


def judge(sortie: Simulation, results: Results) -> SearchVerdict:
    """Compare the finds in a results folder with the targets of the flight that made them."""
    regions = {stored.id: stored.region for stored in results.regions()}
    stretches = sortie.aircraft.stretches if sortie.aircraft else []
    idle = [stretch for stretch in stretches if stretch.phase in _NOT_SURVEYING]
    off_survey = sum(
        any(each.line_min <= region.peak_line <= each.line_max for each in idle)
        for region in regions.values()
    )
    finds_of: collections.Counter[Target] = collections.Counter()
    owned: list[tuple[Target, float, float]] = []  # with the find's error and its radius
    others: list[list[Region]] = []
    for find in results.finds():
        members = [regions[id] for id in find.regions]
        targets = targets_in(sortie, members)
        finds_of.update(targets)
        if not targets:
            others.append(members)
        elif place := find.place:
            errors = {target: metres_off(sortie, target, place) for target in targets}
            nearest = min(errors, key=errors.__getitem__)
            owned.append((nearest, errors[nearest], place.error_m))
    prominent = [region for region in regions.values() if not _is_demoted(region)]
    found = len({target for target, _, _ in owned})
    return SearchVerdict(
        off_survey=off_survey,
        found=found,
        lumped=len(finds_of) - found,
        split=sum(count > 1 for count in finds_of.values()),
        outside=sum(error > radius for _, error, radius in owned),
        errors_m=[error for _, error, _ in owned],
        radii_m=[radius for _, _, radius in owned],
        demoted=len(finds_of) - len(targets_in(sortie, prominent)),
        others=len(others),
        others_demoted=sum(all(map(_is_demoted, members)) for members in others),
    )


def targets_in(sortie: Simulation, regions: Sequence[Region]) -> set[Target]:
    """The targets that any of the regions' boxes touch, on any pass."""
    return {
        sighting.target
        for sighting in sortie.sightings
        if any(_overlap(sighting, region) for region in regions)
    }


def metres_off(sortie: Simulation, target: Target, place: Place) -> float:
    """The distance from a target's centre to a place. The flight must have a path."""
    from pyproj import Geod

    assert sortie.aircraft
    latitude, longitude = sortie.aircraft.position(target.east_m, target.north_m)
    ends = (longitude, latitude, place.longitude, place.latitude)
    return float(Geod(ellps="WGS84").inv(*ends)[2])


def _is_demoted(region: Region) -> bool:
    return region.label in ("glint", "shadow")


def _overlap(one: Box, other: Box) -> bool:
    return (
        one.line_min <= other.line_max
        and other.line_min <= one.line_max
        and one.sample_min <= other.sample_max
        and other.sample_min <= one.sample_max
    )
