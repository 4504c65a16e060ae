"""Targets: where they lie, and how they change the light."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.scene.spec import DEFAULT_LINES, Chance, SceneSpec
from swathsift.stream.errors import InputError

_PIXELS_PER_TARGET = 10_000
_USUAL_COUNT = 12  # in `DEFAULT_LINES`
_MARGIN = 8  # pixels of plain ground around a target, so that no two share a detector's window
_TRIES = 30

IsClear = Callable[[range, range], bool]  # may a target and its margin take these lines, samples?


@dataclass(frozen=True)
class Target:
    """A square. Bounds are inclusive, and lines are the sensor's `seq`."""

    line_min: int
    line_max: int
    sample_min: int
    sample_max: int
    size: int
    contrast: float
    fill: float

    @property
    def columns(self) -> slice:
        return slice(self.sample_min, self.sample_max + 1)


class TargetPlan:
    """Cuts the flight into a grid with at most one target in a cell, and so spreads them evenly.

    An endless flight gets a new grid for every `DEFAULT_LINES`.
    """

    def __init__(self, spec: SceneSpec, lines: int | None, samples: int, is_clear: IsClear) -> None:
        self._spec, self._samples, self._is_clear = spec, samples, is_clear
        self._endless, self._lines = lines is None, lines or DEFAULT_LINES
        self._kinds = list(
            itertools.product(spec.target_side, spec.target_contrast, spec.target_fill)
        )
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
        for row in itertools.count() if self._endless and self._rows else range(self._rows):
            numbers = _share(row, self._rows, self._count)
            lines = _share(row, self._rows, self._lines)
            placed = [
                self._place(number, lines, _share(column, len(numbers), self._samples))
                for column, number in enumerate(numbers)
            ]
            yield from sorted(placed, key=lambda target: target.line_min)

    def by_line(self) -> Iterator[list[Target]]:
        """For line 0, 1, 2 and on without end, the targets that it crosses."""
        upcoming = iter(self)
        waiting = next(upcoming, None)
        crossed: list[Target] = []
        for line in itertools.count():
            crossed = [target for target in crossed if line <= target.line_max]
            while waiting is not None and waiting.line_min == line:
                crossed.append(waiting)
                waiting = next(upcoming, None)
            yield crossed

    def _place(self, number: int, lines: range, samples: range) -> Target:
        side, contrast, fill = self._kinds[number % len(self._kinds)]
        random = self._spec.random(Chance.TARGETS, number)
        for _ in range(_TRIES):  # where nowhere is clear, the last try stands
            line, sample = (_start_within(cell, side, random) for cell in (lines, samples))
            if self._is_clear(*(_with_margin(start, side) for start in (line, sample))):
                break
        return Target(line, line + side - 1, sample, sample + side - 1, side, contrast, fill)


class Planter:
    """Mixes each target into the lines that cross it."""

    def __init__(self, spec: SceneSpec, plan: TargetPlan) -> None:
        self._spec = spec
        self._crossed = plan.by_line()
        self._spectra: dict[Target, np.ndarray] = {}

    def apply(self, light: np.ndarray) -> np.ndarray:
        """Change the next (bands, samples) line in place, and return it."""
        self._spectra = {
            target: self._spectra[target]
            if target in self._spectra
            else self._spectrum(target, light)
            for target in next(self._crossed)
        }
        for target, spectrum in self._spectra.items():
            pixels = light[:, target.columns]
            pixels[:] = (1 - target.fill) * pixels + target.fill * spectrum[:, None]
        return light

    def _spectrum(self, target: Target, light: np.ndarray) -> np.ndarray:
        """A spectrum with ‖target − ground‖ = contrast × ‖ground‖, which suits any unit."""
        around = _with_margin(target.sample_min, target.size)
        nearby = np.ma.masked_invalid(light[:, around.start : around.stop])
        ground = np.ma.median(nearby, axis=1).filled(0)
        random = self._spec.random(Chance.TARGETS, target.line_min, target.sample_min)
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


def _with_margin(start: int, side: int) -> range:
    return range(max(start - _MARGIN, 0), start + side + _MARGIN)
