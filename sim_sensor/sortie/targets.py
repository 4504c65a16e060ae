"""Targets that lie on the ground, and the pixels that see them."""

import collections
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.scene.spec import Chance, SceneSpec
from swathsift.sim_sensor.scene.targets import Target, TargetPlan
from swathsift.sim_sensor.scene.terrain import MATERIALS
from swathsift.sim_sensor.sortie.fixes import on_globe
from swathsift.sim_sensor.sortie.optics import ground_seen
from swathsift.sim_sensor.sortie.path import FlightPath
from swathsift.sim_sensor.sortie.spec import PathSpec

_BLOCK = 64  # lines whose views are worked out together


@dataclass(frozen=True)
class GroundTarget:
    """A square whose sides run north and east. Its place is its centre's."""

    latitude: float
    longitude: float
    east_m: float  # of the origin
    north_m: float
    side_m: float
    material: str
    fill: float


@dataclass(frozen=True, eq=False)
class Crossing:
    """The part of one line that sees a target."""

    target: GroundTarget
    samples: np.ndarray
    shares: np.ndarray  # how much of each sample's pixel lies on the target
    centred: np.ndarray  # the samples whose centres do


@dataclass(frozen=True, eq=False)
class View:
    """The ground that one line sees, in metres from the origin."""

    east: np.ndarray
    north: np.ndarray
    crossings: list[Crossing]


class TargetField:
    """A survey's targets are spread over its area, and other paths' over what the camera sees.

    They take no account of the terrain, so some lie on the borders of its patches.
    """

    def __init__(self, scene: SceneSpec, spec: PathSpec, path: FlightPath) -> None:
        self._scene, self._spec, self._path = scene, spec, path
        self._pixel_m = spec.pixel_m(scene.samples)
        area = path.area
        columns = round((area.east - area.west) / self._pixel_m) if area else scene.samples
        self._plan = TargetPlan(scene, scene.lines, columns, lambda *_: True)
        # How many lines before or after its own a target may be seen. Only a straight path is
        # endless, and there pitch and crab decide.
        pitched = 2 * spec.height * math.tan(math.radians(spec.pitch))
        widest = spec.height * math.tan(math.radians(spec.fov / 2 + spec.roll))
        reach = (pitched + 3 * widest) / self._pixel_m + 2 * max(scene.target_side)
        self._reach = reach if spec.path == "straight" else math.inf

    def __iter__(self) -> Iterator[GroundTarget]:
        return (target for _, target in self._planted())

    def views(self) -> Iterator[View]:
        """For line 0, 1, 2 and on without end."""
        samples = np.arange(self._scene.samples)
        upcoming = self._planted()
        near = collections.deque(itertools.islice(upcoming, 1))
        for first in itertools.count(0, _BLOCK):
            while near and near[-1][0] < first + _BLOCK + self._reach:
                if (following := next(upcoming, None)) is None:
                    break
                near.append(following)
            while len(near) > 1 and near[0][0] < first - self._reach:
                near.popleft()
            east, north = self._seen(np.arange(first, first + _BLOCK), samples)
            views = [View(*places, []) for places in zip(east, north, strict=True)]
            bounds = (east.min(), east.max(), north.min(), north.max())
            for _, target in near:
                if self._touches(target, *bounds):
                    for row, crossing in self._crossings(target, east, north):
                        views[row].crossings.append(crossing)
            yield from views

    def _planted(self) -> Iterator[tuple[int, GroundTarget]]:
        """Each target, after its line in the plan."""
        for planned, material in zip(self._plan, itertools.cycle(MATERIALS)):
            east, north = self._centre(planned)
            latitude, longitude, _ = on_globe(self._spec.origin, east, north)
            place = (latitude.item(), longitude.item(), east.item(), north.item())
            side_m = planned.size * self._pixel_m
            yield planned.line_min, GroundTarget(*place, side_m, material, planned.fill)

    def _centre(self, planned: Target) -> tuple[np.ndarray, np.ndarray]:
        corner = (planned.line_min, planned.sample_min)
        # No real target lines up with the pixels.
        offsets = self._scene.random(Chance.TARGETS, *corner).uniform(-0.5, 0.5, 2)
        line, sample = (offsets + corner + (planned.size - 1) / 2)[:, None]
        if area := self._path.area:
            east, north = (np.array([sample, line]) + 0.5) * self._pixel_m
            return area.west + east, area.south + north
        east, north = self._seen(line, sample)
        return east[0], north[0]

    def _seen(self, lines: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        poses = self._path.poses(lines / self._scene.rate)
        return ground_seen(poses, samples, self._scene.samples, self._spec.fov)

    def _touches(
        self, target: GroundTarget, west: float, east: float, south: float, north: float
    ) -> bool:
        reach = (target.side_m + self._pixel_m) / 2
        return (
            west - reach < target.east_m < east + reach
            and south - reach < target.north_m < north + reach
        )

    def _crossings(
        self, target: GroundTarget, east: np.ndarray, north: np.ndarray
    ) -> Iterator[tuple[int, Crossing]]:
        """For each row of places that sees the target. A pixel is a square, as in level flight."""
        off = np.abs([east - target.east_m, north - target.north_m])
        reach = (target.side_m + self._pixel_m) / 2
        touching = off.max(axis=0) < reach
        for row in np.flatnonzero(touching.any(axis=1)).tolist():
            samples = np.flatnonzero(touching[row])
            distances = off[:, row, samples]
            shares = np.minimum((reach - distances) / self._pixel_m, 1).prod(axis=0)
            centred = samples[distances.max(axis=0) <= target.side_m / 2]
            yield row, Crossing(target, samples, shares, centred)
