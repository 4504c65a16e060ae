"""A flight along a path: ground ▶ targets ▶ weather ▶ camera ▶ delivery, with navigation."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.camera import StuckColumns, simulated_camera
from swathsift.sim_sensor.scene.delivery import delivered, delivered_count
from swathsift.sim_sensor.scene.simulation import captured, run_name
from swathsift.sim_sensor.scene.spec import MAX_LINES, Chance, SceneSpec
from swathsift.sim_sensor.scene.terrain import MATERIALS
from swathsift.sim_sensor.sortie.fixes import fixes
from swathsift.sim_sensor.sortie.ground import FixedGround
from swathsift.sim_sensor.sortie.path import FlightPath, Phase
from swathsift.sim_sensor.sortie.spec import PathSpec
from swathsift.sim_sensor.sortie.targets import GroundTarget, TargetField, View
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.records import Fix, Line
from swathsift.stream.replay.injection import clutter_field

_ENDLESS_S = 1e8  # three years


@dataclass(frozen=True)
class Stretch:
    """Lines flown in one way, inclusive."""

    phase: Phase
    line_min: int
    line_max: int


@dataclass(frozen=True)
class Sighting:
    """The pixels that hold some of a target on one pass over it. Bounds are inclusive."""

    target: GroundTarget
    line_min: int
    line_max: int
    sample_min: int
    sample_max: int


class SimulatedSortie:
    """`flight` makes its events as they are read, and the same ones on every pass."""

    def __init__(self, scene: SceneSpec, spec: PathSpec) -> None:
        _refuse_misfits(scene, spec)
        self.spec = spec
        self.scene = scene = dataclasses.replace(scene, rate=spec.line_rate(scene.samples))
        self.path = FlightPath(spec, scene.lines / scene.rate if scene.lines else _ENDLESS_S)
        self._lines = None if scene.lines is None else round(self.path.seconds * scene.rate)
        if (self._lines or 0) > MAX_LINES:
            raise InputError(f"That survey has {self._lines:,} lines; the limit is {MAX_LINES:,}.")
        self._camera = camera = simulated_camera(scene)
        self._field = TargetField(scene, spec, self.path)
        self.stuck_columns = StuckColumns(scene, camera).listed()
        if scene.clutter:
            clutter_field(scene.clutter, camera)  # refuse now, not at the first line
        self.run = run_name(scene)
        self.flight = Flight(
            name=self.run,
            camera=camera,
            length=None if self._lines is None else delivered_count(scene, self._lines),
            events=self._events,
            truth=None if self._lines is None else self._truth,
            geometry={"fov": spec.fov, "ground_height": 0.0},
            lines_sent=self._lines,
        )

    @functools.cached_property
    def targets(self) -> tuple[GroundTarget, ...]:
        if self._lines is None:
            raise InputError("An endless flight's targets can't be listed; give it a length.")
        return tuple(self._field)

    @functools.cached_property
    def sightings(self) -> tuple[Sighting, ...]:
        seen: dict[GroundTarget, list[Sighting]] = {target: [] for target in self.targets}
        for seq, view in enumerate(self._views()):
            for crossing in view.crossings:
                earlier = seen[crossing.target]
                first, left, right = seq, int(crossing.samples[0]), int(crossing.samples[-1])
                if earlier and earlier[-1].line_max == seq - 1:
                    last = earlier.pop()
                    first = last.line_min
                    left, right = min(left, last.sample_min), max(right, last.sample_max)
                earlier.append(Sighting(crossing.target, first, seq, left, right))
        return tuple(itertools.chain.from_iterable(seen.values()))

    @property
    def stretches(self) -> list[Stretch]:
        ends = np.cumsum([0, *(leg.seconds for leg in self.path.legs)]) * self.scene.rate
        bounds = itertools.pairwise(round(end) for end in ends.tolist())
        return [
            Stretch(leg.phase, first, stop - 1)
            for leg, (first, stop) in zip(self.path.legs, bounds, strict=True)
            if first < stop
        ]

    def truth_rows(self) -> Iterator[np.ndarray]:
        """A bool (samples,) row for each line, True where a pixel's centre is on a target."""
        for view in delivered(self.scene, self._views()):
            row = np.zeros(self._camera.samples, bool)
            for crossing in view.crossings:
                row[crossing.centred] = True
            yield row

    def fixes(self) -> Iterator[Fix]:
        """From the first line's time until after the last's."""
        return fixes(self.spec, self.path, self.scene.random(Chance.NAVIGATION))

    def _truth(self) -> np.ndarray:
        return np.array(list(self.truth_rows()), bool).reshape(-1, self._camera.samples)

    def _views(self) -> Iterator[View]:
        return itertools.islice(self._field.views(), self._lines)

    def _events(self) -> Iterator[Line | Fix]:
        """Each fix comes when its time does, so the one after a line is never there before it."""
        coming = self.fixes()
        fix = next(coming)
        lines = captured(self.scene, self._camera, self._lights())
        for index, line in enumerate(delivered(self.scene, lines)):
            while fix.time_ns <= (line.time_ns or 0):
                yield fix
                fix = next(coming)
            yield dataclasses.replace(line, index=index)
        yield fix
        yield from coming

    def _lights(self) -> Iterator[np.ndarray]:
        ground, pixel_m = (
            FixedGround(self.scene, self._camera),
            self.spec.pixel_m(self.scene.samples),
        )
        wavelengths = np.array(self._camera.wavelengths_nm)
        spectra = {name: each.light(wavelengths)[:, None] for name, each in MATERIALS.items()}
        for view in self._views():
            light = ground.light(view.east / pixel_m, view.north / pixel_m)
            for crossing in view.crossings:
                target, samples = crossing.target, crossing.samples
                change = spectra[target.material] - light[:, samples]
                light[:, samples] += target.fill * crossing.shares * change
            yield light


def _refuse_misfits(scene: SceneSpec, spec: PathSpec) -> None:
    if scene.lines is None and spec.path != "straight":
        raise InputError(f"Only a straight path can be endless; give the {spec.path} its --lines.")
    if scene.target_contrast != SceneSpec().target_contrast:
        raise InputError(
            "On a --path each target is of a fixed material, so it has no --target-contrast; "
            "make it fainter with --target-fill."
        )
    if scene.background:
        raise InputError("--background isn't fixed to the ground, so it can't go with --path.")
