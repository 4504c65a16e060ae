"""A simulated flight: ground ▶ targets ▶ weather ▶ camera ▶ delivery."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from swathsift.sim_sensor.camera import (
    Readout,
    Response,
    StuckColumns,
    simulated_camera,
    usual_exposure_us,
)
from swathsift.sim_sensor.scene.background import Background
from swathsift.sim_sensor.scene.delivery import delivered, delivered_count
from swathsift.sim_sensor.scene.ground import GroundLight, Mosaic
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.sim_sensor.scene.targets import Planter, Target, TargetPlan
from swathsift.sim_sensor.scene.weather import Weather
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.models.multispectral import MultispectralParameters
from swathsift.stream.records import Camera, Fix, Line, References
from swathsift.stream.replay.injection import clutter_field, light_in, stored_as

START_NS = 1_750_507_200 * 10**9  # noon UTC on 21 June 2025: a seed fixes the clock too


def simulate(spec: SceneSpec, over: Flight | None = None) -> "Simulation":
    """A flight over simulated ground, or the flight `over` with the scene's changes made to it."""
    return Simulation(spec, over)


class Simulation:
    """`flight` makes its lines as they are read, and the same ones on every pass."""

    def __init__(self, spec: SceneSpec, over: Flight | None) -> None:
        self._spec, self._over = spec, over
        self._background = _background(spec, over)
        source = over or self._background
        self._camera = source.camera if source else simulated_camera(spec)
        self._lines = over.length if over else spec.lines
        self._own_truth = over.truth() if over and over.truth else None
        is_clear = self._misses_own_targets if source else Mosaic(spec).within_one_patch
        self._plan = TargetPlan(spec, self._lines, self._camera.samples, is_clear)
        self._stuck = StuckColumns(spec, self._camera)
        self.stuck_columns = self._stuck.listed()
        if spec.clutter:
            clutter_field(spec.clutter, self._camera)  # refuse now, not at the first line
        self.run = run_name(spec)
        self.flight = Flight(
            name=over.name if over else self.run,
            camera=self._camera,
            length=None if self._lines is None else delivered_count(spec, self._lines),
            events=self._events,
            references=over.references if over else References(),
            truth=None if self._lines is None else self._truth,
            notes=over.notes if over else (),
            lines_sent=self._lines,
            geometry=over.geometry if over else {},
        )

    @functools.cached_property
    def targets(self) -> tuple[Target, ...]:
        """Every planted target, in order of its first line."""
        if self._lines is None:
            raise InputError("An endless flight's targets can't be listed; give it a length.")
        return self.targets_before(self._lines)

    def targets_before(self, seq: int) -> tuple[Target, ...]:
        """The targets that start before that line, of an endless flight too."""
        return tuple(itertools.takewhile(lambda target: target.line_min < seq, self._plan))

    def truth_rows(self) -> Iterator[np.ndarray]:
        """A bool (samples,) row for each of the flight's lines, True on targets."""
        crossings = zip(self._seqs(), self._plan.by_line(), strict=False)
        for seq, targets in delivered(self._spec, crossings):
            row = np.zeros(self._camera.samples, bool)
            if self._own_truth is not None:
                row[:] = self._own_truth[seq]
            for target in targets:
                row[target.columns] = True
            yield row

    def _truth(self) -> np.ndarray:
        return np.array(list(self.truth_rows()), bool).reshape(-1, self._camera.samples)

    def _events(self) -> Iterator[Line | Fix]:
        fixes: list[Fix] = []  # a recording's, which faults of the camera's cable don't touch
        over = self._over
        lines = self._changed_lines(over, _lines_of(over, fixes)) if over else self._new_lines()
        for index, line in enumerate(delivered(self._spec, lines)):
            yield from fixes
            fixes.clear()
            yield dataclasses.replace(line, index=index)
        yield from fixes

    def _new_lines(self) -> Iterator[Line]:
        planter = Planter(self._spec, self._plan)
        if learnt := self._background:
            return captured(self._spec, self._camera, learnt.lights(planter), learnt.read_out)
        ground = GroundLight(self._spec, self._camera)
        lights = (planter.apply(ground.light(seq)) for seq in self._seqs())
        return captured(self._spec, self._camera, lights)

    def _changed_lines(self, over: Flight, lines: Iterator[Line]) -> Iterator[Line]:
        """The stored lines, numbered afresh. They have their noise already, so none is added."""
        spec, camera = self._spec, self._camera
        clutter = clutter_field(spec.clutter, camera, spec.seed) if spec.clutter else None
        planter = Planter(spec, self._plan)
        weather, response = Weather(spec, camera), Response(spec, camera)
        for seq, line in enumerate(lines):
            light = light_in(over, line.values)
            if clutter:
                light *= clutter.next_line()
            weather.apply(seq, planter.apply(light))
            exposure = response.apply(seq, light)
            values = stored_as(over, line.values, light)
            self._stuck.apply(values)
            exposure_us = line.exposure_us and line.exposure_us * exposure
            yield dataclasses.replace(
                line, run=self.run, seq=seq, values=values, exposure_us=exposure_us
            )

    def _seqs(self) -> Iterator[int]:
        return itertools.islice(itertools.count(), self._lines)

    def _misses_own_targets(self, lines: range, samples: range) -> bool:
        truth = self._own_truth
        return truth is None or not truth[lines[0] : lines.stop, samples[0] : samples.stop].any()


def _background(spec: SceneSpec, over: Flight | None) -> Background | None:
    if spec.background and over:
        raise InputError("--background can't be given with a flight, which has its own ground.")
    if spec.background is None:
        return None
    return Background(spec, MultispectralParameters.read(spec.background))


def _lines_of(flight: Flight, fixes: list[Fix]) -> Iterator[Line]:
    """Its lines. The fixes met on the way are added to `fixes`."""
    for event in flight.events():
        if isinstance(event, Line):
            yield event
        elif isinstance(event, Fix):
            fixes.append(event)


def run_name(spec: SceneSpec) -> str:
    return f"simulated-{spec.seed}"


def captured(
    spec: SceneSpec,
    camera: Camera,
    lights: Iterable[np.ndarray],
    read_out: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Iterator[Line]:
    """The lines that the camera makes of the light from the ground, through the weather."""
    weather, response = Weather(spec, camera), Response(spec, camera)
    read_out, stuck = read_out or Readout(spec).counts, StuckColumns(spec, camera)
    for seq, light in enumerate(lights):
        weather.apply(seq, light)
        exposure_us = response.apply(seq, light) * usual_exposure_us(spec)
        values = read_out(light)
        stuck.apply(values)
        time_ns = START_NS + round(seq * 1e9 / spec.rate)
        yield Line(run_name(spec), seq, camera, values, time_ns, exposure_us)
