"""Placed regions as arrays, and which pairs of them could be one object."""

import math

import numpy as np

from swathsift.stream.records import Place, Region

EARTH_RADIUS = 6_371_000.0  # a sphere will do for distances that are compared with error radii
# An aircraft needs longer than this to turn and come back. Lines serve where there is no time.
_PASS_SECONDS = 6.0
_PASS_LINES = 500
_TOUCHING_PIXELS = 3  # a detector's window can't part two things that are nearer
_LEAST_RADIUS = 0.01

SIGHTING = np.dtype(
    [
        ("point", "f8", 3),  # metres from the Earth's centre, so poles and the date line are plain
        ("radius", "f8"),
        ("run", "i8"),
        ("seconds", "f8"),
        ("first", "i8", 2),  # the box's corners, as line and sample
        ("last", "i8", 2),
    ]
)


def as_sighting(region: Region, place: Place, run: int) -> tuple[object, ...]:
    north, east = math.radians(place.latitude), math.radians(place.longitude)
    outward = EARTH_RADIUS * math.cos(north)
    return (
        (outward * math.cos(east), outward * math.sin(east), EARTH_RADIUS * math.sin(north)),
        max(place.error_m, _LEAST_RADIUS),
        run,
        math.nan if region.time_ns is None else region.time_ns / 1e9,
        (region.line_min, region.sample_min),
        (region.line_max, region.sample_max),
    )


def in_one_pass(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    seconds = abs(one["seconds"] - other["seconds"])
    lines = abs(one["first"][..., 0] - other["first"][..., 0])
    close = np.where(np.isnan(seconds), lines < _PASS_LINES, seconds < _PASS_SECONDS)
    return close & (one["run"] == other["run"])


def are_touching(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """As the pieces of a long region are."""
    gaps = np.maximum(one["first"] - other["last"], other["first"] - one["last"])
    return (gaps.max(axis=-1) <= _TOUCHING_PIXELS) & (one["run"] == other["run"])


def combined_place(sightings: np.ndarray) -> Place:
    """The weighted mean, with a radius that does not shrink as sightings are added.

    Passes share much of their error: the satellite fix drifts slowly, and the boresight and the
    ground height are the same. The mean of the radii holds the truth even if they share it all.
    Sightings that scatter by more than they should widen it.
    """
    weights = sightings["radius"] ** -2.0
    weights /= weights.sum()
    x, y, z = centre = weights @ sightings["point"]
    scatter = math.sqrt(weights @ ((sightings["point"] - centre) ** 2).sum(axis=1))
    radius = max(weights @ sightings["radius"], 2 * scatter)
    latitude, longitude = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return Place(
        round(math.degrees(latitude), 7),
        round(math.degrees(longitude), 7),
        math.ceil(100 * radius - 1e-3) / 100,
    )


def could_be_one(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Not if one pass saw both groups, or their centres are far apart, as in a row of bales."""
    if in_one_pass(ours[:, None], theirs).any():
        return False
    apart = math.dist(ours["point"].mean(axis=0), theirs["point"].mean(axis=0))
    return apart <= ours["radius"].mean() + theirs["radius"].mean()
