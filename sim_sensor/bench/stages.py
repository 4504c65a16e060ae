"""Time for each stage, and for the simulated sensor, on one thread."""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from swathsift.sim_sensor.bench.machine import memory_mb
from swathsift.sim_sensor.bench.workload import Workload
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.stream.onboard.pipeline import Pipeline
from swathsift.stream.onboard.sink import MemorySink
from swathsift.stream.onboard.warmup import unlogged
from swathsift.stream.records import Camera, References
from swathsift.stream.settings.detection import Settings

_SETTLING_LINES = 64


@dataclass(frozen=True)
class StageTimes:
    lag_lines: int
    scoring_lines_per_second: float  # `correct` and `detect`, as `LineDetector` runs them
    microseconds: dict[str, float]


@dataclass(frozen=True)
class SensorSpeed:
    lines_per_second: float
    memory_growth_mb: float  # from its 64th line to its last


def time_stages(workload: Workload, settings: Settings, seconds: float) -> StageTimes:
    sink = MemorySink()
    pipeline = Pipeline("bench", workload.camera, settings, References(), sink, lambda *_: None)
    lag, lines = pipeline.scoring.scorer.lag, workload.lines()
    spent: Counter[str] = Counter()
    with unlogged():
        for line in itertools.islice(lines, lag + _SETTLING_LINES):
            pipeline.push(line)
        _probe(pipeline.scoring.scorer, "push", "detect", spent)
        _probe(pipeline.scoring, "push", "scoring", spent)
        _probe(pipeline.threshold, "level", "threshold", spent)
        _probe(pipeline.tracker, "push", "regions", spent)
        _probe(pipeline, "push", "all", spent)
        count = 0
        while spent["all"] < seconds * 1e9:
            pipeline.push(next(lines))
            sink.detections.clear()
            count += 1
    stages = {
        "correct": spent["scoring"] - spent["detect"],
        **{name: spent[name] for name in ("detect", "threshold", "regions")},
        "previews, ranking and strip": spent["all"]
        - spent["scoring"]
        - spent["threshold"]
        - spent["regions"],
    }
    microseconds = {name: total / count / 1e3 for name, total in stages.items()}
    return StageTimes(lag, count * 1e9 / spent["scoring"], microseconds)


def time_sensor(camera: Camera, seconds: float) -> SensorSpeed:
    """The simulated sensor at this shape, with its clutter injector on."""
    lines = Simulation(SceneSpec(None, camera.samples, camera.bands)).flight.lines()
    for _ in itertools.islice(lines, _SETTLING_LINES):
        pass
    memory_before, start, count = memory_mb().now, time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < seconds:
        next(lines)
        count += 1
    return SensorSpeed(count / elapsed, memory_mb().now - memory_before)


def _probe(stage: object, method: str, name: str, spent: Counter[str]) -> None:
    original: Callable[..., Any] = getattr(stage, method)

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter_ns()
        result = original(*arguments)
        spent[name] += time.perf_counter_ns() - start
        return result

    setattr(stage, method, timed)
