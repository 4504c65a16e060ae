"""A simulated flight: path ▶ ground ▶ targets ▶ faults ▶ read-out ▶ delivery."""

import collections
import dataclasses
import functools
import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.scene.background import LearntGround
from swathsift.sim_sensor.scene.faults import Faults, delivered, delivered_count, stuck_columns
from swathsift.sim_sensor.scene.ground import Ground, Mosaic, RecordedGround, TerrainGround
from swathsift.sim_sensor.scene.path import FlightPath, GridPath
from swathsift.sim_sensor.scene.spec import DEFAULT_CONTRAST, START_NS, PathSpec, SceneSpec
from swathsift.sim_sensor.scene.targets import Planter, Target, TargetPlan, View, views
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.models.multispectral import MultispectralParameters
from swathsift.stream.records import Fix, Line, References

_DUTY = 0.5  # the share of a line's period that the usual exposure takes
_NO_VALUES = np.empty((0, 0))


@dataclass(frozen=True)
class Sighting:
    """The pixels that hold some of a target on one pass. Bounds are inclusive; lines are `seq`."""

    target: Target
    line_min: int
    line_max: int
    sample_min: int
    sample_max: int


class Simulation:
    """A scene flown along `path`, or with no aircraft; or its changes to the recording `over`.

    `flight` makes its events as they are read, and the same ones on every pass.
    """

    def __init__(
        self, scene: SceneSpec, path: PathSpec | None = None, over: Flight | None = None
    ) -> None:
        if over and path:
            raise InputError("--path can't be given with a flight, which was flown already.")
        if path:
            scene = dataclasses.replace(scene, rate=path.line_rate(scene.samples))
        # The materials' spectra are in the units of simulated terrain, and suit no other ground.
        if scene.target_contrast is None and (scene.background or not path):
            scene = dataclasses.replace(scene, target_contrast=(DEFAULT_CONTRAST,))
        self.scene, self.over = scene, over
        self.aircraft = FlightPath(path, scene) if path else None
        self._new_ground = _ground_maker(scene, over, fixed=path is not None)
        camera = self._new_ground().camera  # bad options are refused now, not at the first line
        self.path = self.aircraft or GridPath(over.length if over else scene.lines, camera.samples)
        self._own_truth = over.truth() if over and over.truth else None
        on_strip = not (path or over or scene.background)
        is_clear = Mosaic(scene).within_one_patch if on_strip else self._misses_own_targets
        self._plan = TargetPlan(scene, self.path, is_clear)
        self.stuck_columns = stuck_columns(scene, camera.samples)  # the dead, and the hot
        self.run = f"simulated-{scene.seed}"
        lines, geometry = self.path.lines, {"fov": path.fov, "ground_height": 0.0} if path else {}
        self.flight = Flight(
            name=over.name if over else self.run,
            camera=camera,
            length=None if lines is None else delivered_count(scene, lines),
            events=self._events,
            references=over.references if over else References(),
            truth=None if lines is None else self._truth,
            notes=over.notes if over else (),
            lines_sent=lines,
            geometry=over.geometry if over else geometry,
        )

    @functools.cached_property
    def targets(self) -> tuple[Target, ...]:
        """Every planted target, in the order of its first line."""
        if self.path.lines is None:
            raise InputError("An endless flight's targets can't be listed; give it a length.")
        return tuple(self._plan)

    @functools.cached_property
    def sightings(self) -> tuple[Sighting, ...]:
        """Each pass over each target, in the order of `targets`."""
        seen: dict[Target, list[Sighting]] = {target: [] for target in self.targets}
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

    def truth_rows(self) -> Iterator[np.ndarray]:
        """A bool (samples,) row for each line as delivered: is a pixel's centre on a target?"""
        for seq, view in delivered(self.scene, enumerate(self._views())):
            row = np.zeros(self.path.samples, bool)
            if self._own_truth is not None:
                row[:] = self._own_truth[seq]
            for crossing in view.crossings:
                row[crossing.centred] = True
            yield row

    def _truth(self) -> np.ndarray:
        return np.array(list(self.truth_rows()), bool).reshape(-1, self.path.samples)

    def _views(self) -> Iterator[View]:
        return itertools.islice(views(self.path, self._plan), self.path.lines)

    def _events(self) -> Iterator[Line | Fix]:
        """Fixes don't share the camera's cable, and a simulated one never comes before its time."""
        fixes: collections.deque[Fix] = collections.deque()
        source = self.over.events() if self.over else self._blank_events()
        lines = self._captured(_lines_of(source, fixes))
        for index, line in enumerate(delivered(self.scene, lines)):
            while fixes and (self.over or fixes[0].time_ns <= (line.time_ns or 0)):
                yield fixes.popleft()
            yield line if line.index == index else dataclasses.replace(line, index=index)
        yield from fixes

    def _captured(self, lines: Iterable[Line]) -> Iterator[Line]:
        """The lines with their new values, numbered afresh."""
        scene, camera = self.scene, self.flight.camera
        ground, planter, faults = self._new_ground(), Planter(scene, camera), Faults(scene, camera)
        for seq, (line, view) in enumerate(zip(lines, views(self.path, self._plan), strict=False)):
            light = ground.light(line, view, planter)
            exposure = faults.change_light(seq, light)
            values = ground.read_out(line, light)
            faults.change_values(values)
            exposure_us = line.exposure_us and line.exposure_us * exposure
            yield dataclasses.replace(
                line, run=self.run, seq=seq, index=seq, values=values, exposure_us=exposure_us
            )

    def _blank_events(self) -> Iterator[Line | Fix]:
        """The path's fixes, and lines that have their times but no values yet, in order of time."""
        rate, camera = self.scene.rate, self.flight.camera
        exposure_us = float(f"{_DUTY * 1e6 / rate:.3g}")
        lines = (
            Line(self.run, seq, camera, _NO_VALUES, START_NS + round(seq * 1e9 / rate), exposure_us)
            for seq in itertools.islice(itertools.count(), self.path.lines)
        )
        streams: list[Iterator[Line | Fix]] = [self.path.fixes(), lines]
        yield from heapq.merge(*streams, key=lambda event: event.time_ns or 0)

    def _misses_own_targets(self, lines: range, samples: range) -> bool:
        truth = self._own_truth
        return truth is None or not truth[lines[0] : lines.stop, samples[0] : samples.stop].any()


def _ground_maker(scene: SceneSpec, over: Flight | None, fixed: bool) -> Callable[[], Ground]:
    """What makes the ground anew, for each pass over the flight."""
    if over and scene.background:
        raise InputError("--background can't be given with a flight, which has its own ground.")
    if over:
        return functools.partial(RecordedGround, scene, over)
    if scene.background:
        model = MultispectralParameters.read(scene.background)
        return functools.partial(LearntGround, scene, model, fixed)
    return functools.partial(TerrainGround, scene, fixed)


def _lines_of(events: Iterable[object], fixes: collections.deque[Fix]) -> Iterator[Line]:
    """The lines among the events. The fixes met on the way are added to `fixes`."""
    for event in events:
        if isinstance(event, Line):
            yield event
        elif isinstance(event, Fix):
            fixes.append(event)
