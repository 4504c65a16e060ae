"""Targets: where they lie, which pixels see them, and how they change the light."""

import collections
import itertools
import math
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.scene.path import GridPath
from swathsift.sim_sensor.scene.spec import DEFAULT_LINES, RandomStream, SceneSpec
from swathsift.sim_sensor.scene.terrain import MATERIALS
from swathsift.stream.errors import InputError
from swathsift.stream.records import Camera

_PIXELS_PER_TARGET = 10_000
_USUAL_COUNT = 12  # in `DEFAULT_LINES`
_MARGIN = 8  # pixels of plain ground around a target, so that no two share a detector's window
_TRIES = 30
_BLOCK = 64  # lines whose views are worked out together

IsClear = Callable[[range, range], bool]  # may a target and its margin take these lines, samples?


@dataclass(frozen=True)
class Target:
    """A square on the ground, whose sides run north and east."""

    east_m: float  # of its centre. On a `GridPath` a pixel counts as a metre.
    north_m: float
    side_m: float
    fill: float  # the share of the ground within it that it covers
    contrast: float | None  # against the ground nearby; None for a target of a `material`
    material: str | None
    line: int  # its first pixel in the path's `target_grid`
    sample: int


@dataclass(frozen=True, eq=False)
class Crossing:
    """The part of one line that sees a target."""

    target: Target
    samples: np.ndarray  # rising
    shares: np.ndarray  # how much of each sample's pixel lies on the target
    centred: np.ndarray  # the samples whose centres do


@dataclass(frozen=True, eq=False)
class View:
    """What one line sees. Places are (samples,), from the origin, in widths of a pixel."""

    east: np.ndarray
    north: np.ndarray
    crossings: list[Crossing]


class TargetPlan:
    """Cuts the path's `target_grid` into cells with at most one target each, to spread them evenly.

    An endless flight gets new cells for every `DEFAULT_LINES`. Where the scene has no contrast,
    the targets are of each material in turn.
    """

    def __init__(self, spec: SceneSpec, path: GridPath, is_clear: IsClear) -> None:
        lines, samples = path.target_grid
        self._spec, self._path, self._samples, self._is_clear = spec, path, samples, is_clear
        self._endless, self._lines = lines is None, lines or DEFAULT_LINES
        contrasts = spec.target_contrast or [None]
        self._kinds = list(itertools.product(spec.target_side, contrasts, spec.target_fill))
        side = max(spec.target_side)
        most_rows, most_columns = (_cells(extent, side) for extent in (self._lines, samples))
        room = most_rows * most_columns
        usual = max(3, len(self._kinds), round(_USUAL_COUNT * self._lines / DEFAULT_LINES))
        if spec.background:  # a copy of a scene should keep its mean spectrum
            usual = min(usual, max(1, self._lines * samples // _PIXELS_PER_TARGET))
        self._count = min(usual, room) if spec.targets is None else spec.targets
        if self._count > room:
            raise InputError(
                f"{self._lines:,} lines of {samples:,} samples have room for {room:,} targets "
                f"of side {side}, not {self._count:,}."
            )
        self._rows = min(self._count, most_rows)

    def __iter__(self) -> Iterator[Target]:
        """Every target, in order of its first line."""
        materials = itertools.cycle(MATERIALS)
        for row in itertools.count() if self._endless and self._rows else range(self._rows):
            numbers = _share(row, self._rows, self._count)
            lines = _share(row, self._rows, self._lines)
            corners = [
                (*self._corner(number, lines, _share(column, len(numbers), self._samples)), number)
                for column, number in enumerate(numbers)
            ]
            for line, sample, number in sorted(corners):
                side, contrast, fill = self._kinds[number % len(self._kinds)]
                centre = self._path.target_centre(line, sample, side)
                side_m = side * self._path.pixel_m[0]
                material = next(materials) if contrast is None else None
                yield Target(*centre, side_m, fill, contrast, material, line, sample)

    def _corner(self, number: int, lines: range, samples: range) -> tuple[int, int]:
        side = self._kinds[number % len(self._kinds)][0]
        random = self._spec.random(RandomStream.TARGETS, number)
        for _ in range(_TRIES):  # where nowhere is clear, the last try stands
            line, sample = (_start_within(cell, side, random) for cell in (lines, samples))
            if self._is_clear(*(_with_margin(start, start + side) for start in (line, sample))):
                break
        return line, sample


def views(path: GridPath, targets: Iterable[Target]) -> Iterator[View]:
    """What line 0, 1, 2 and on without end see. `targets` come in order of `line`.

    Only those within the path's reach are held, so they may be endless too.
    """
    upcoming = iter(targets)
    waiting = next(upcoming, None)
    near: collections.deque[Target] = collections.deque()
    across_m, along_m = path.pixel_m

    def reach(target: Target) -> float:
        return path.reach + 1 + 2 * target.side_m / along_m

    for first in itertools.count(0, _BLOCK):
        while waiting and waiting.line < first + _BLOCK + reach(waiting):
            near.append(waiting)
            waiting = next(upcoming, None)
        while near and near[0].line < first - reach(near[0]):
            near.popleft()
        east, north = path.seen(np.arange(first, first + _BLOCK), np.arange(path.samples))
        block = [
            View(*places, []) for places in zip(east / across_m, north / across_m, strict=True)
        ]
        for row, crossing in _crossings(near, east, north, np.array(path.pixel_m)):
            block[row].crossings.append(crossing)
        yield from block


def _crossings(
    targets: Iterable[Target], east: np.ndarray, north: np.ndarray, pixel_m: np.ndarray
) -> Iterator[tuple[int, Crossing]]:
    """Each row of the (lines, samples) places that sees a target. Pixels are as in level flight."""
    west_m, east_m, south_m, north_m = east.min(), east.max(), north.min(), north.max()
    pixel = pixel_m[:, None]
    for target in targets:
        wide, long = ((target.side_m + pixel_m) / 2).tolist()  # a pixel any further off misses it
        if not (
            west_m - wide < target.east_m < east_m + wide
            and south_m - long < target.north_m < north_m + long
        ):
            continue
        off_east, off_north = np.abs(east - target.east_m), np.abs(north - target.north_m)
        touching = (off_east < wide) & (off_north < long)
        for row in np.flatnonzero(touching.any(axis=1)).tolist():
            samples = np.flatnonzero(touching[row])
            off = np.array([off_east[row, samples], off_north[row, samples]])
            overlaps = np.minimum((target.side_m + pixel) / 2 - off, pixel.clip(max=target.side_m))
            centred = samples[off.max(axis=0) <= target.side_m / 2]
            yield row, Crossing(target, samples, (overlaps / pixel).prod(axis=0), centred)


class Planter:
    """Mixes targets into the lines that cross them, in any unit of light."""

    def __init__(self, spec: SceneSpec, camera: Camera) -> None:
        self._spec, self._camera = spec, camera
        # A target keeps its spectrum on a later pass, until `views` lets go of it.
        self._spectra = weakref.WeakKeyDictionary[Target, np.ndarray]()

    def apply(self, view: View, light: np.ndarray) -> np.ndarray:
        """Change the view's (bands, samples) line in place, and return it."""
        for crossing in view.crossings:
            if crossing.target not in self._spectra:
                self._spectra[crossing.target] = self._spectrum(crossing, light)[:, None]
        for crossing in view.crossings:
            target, pixels = crossing.target, light[:, crossing.samples]
            spectrum, shares = self._spectra[target], target.fill * crossing.shares
            # One mixture, rounded in two ways. Changing either would change a seed's values.
            if target.material:
                mixed = pixels + shares * (spectrum - pixels)
            else:
                mixed = (1 - shares).astype(light.dtype) * pixels + shares * spectrum
            light[:, crossing.samples] = mixed
        return light

    def _spectrum(self, crossing: Crossing, light: np.ndarray) -> np.ndarray:
        """Its material's, or one with ‖target − ground‖ = contrast × ‖ground‖."""
        target = crossing.target
        if target.contrast is None:
            return MATERIALS[str(target.material)].light(np.array(self._camera.wavelengths_nm))
        around = _with_margin(crossing.samples[0], crossing.samples[-1] + 1)
        nearby = np.ma.masked_invalid(light[:, around.start : around.stop])
        ground = np.ma.median(nearby, axis=1).filled(0)
        random = self._spec.random(RandomStream.TARGETS, target.line, target.sample)
        colour = _colour(len(light), random)
        if ground.any():
            colour *= math.hypot(*ground) / math.hypot(*(colour * ground))
        return ground * np.maximum(1 + target.contrast * colour, 0)


def _colour(bands: int, random: np.random.Generator) -> np.ndarray:
    """A smooth, positive curve over the bands."""
    turns = random.uniform(0.5, 2.5) * np.linspace(0, 1, bands) + random.random()
    return 1 + 0.6 * np.cos(2 * np.pi * turns)


def _cells(extent: int, side: int) -> int:
    """How many targets fit along one axis. A lone one may go without its margin."""
    return max(extent // (side + 2 * _MARGIN), int(extent >= side))


def _share(index: int, parts: int, total: int) -> range:
    return range(index * total // parts, (index + 1) * total // parts)


def _start_within(cell: range, side: int, random: np.random.Generator) -> int:
    margin = min(_MARGIN, (len(cell) - side) // 2)
    return int(random.integers(cell.start + margin, cell.stop - margin - side, endpoint=True))


def _with_margin(start: int, stop: int) -> range:
    return range(max(start - _MARGIN, 0), stop + _MARGIN)
