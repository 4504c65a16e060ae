"""Detectors' time for a line: beside their peers, as the line grows, and with a second thread.

Those that are compared get the same lines, in alternating rounds.
"""

import contextlib
import io
import itertools
import logging
import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from swathsift.kernels.correction.binning import sum_type
from swathsift.sim_sensor.bench.workload import Workload, simulated_workload
from swathsift.sim_sensor.evaluation.erx import TunedErx
from swathsift.stream import LineDetector
from swathsift.stream.errors import MissingExtraError, import_extra
from swathsift.stream.onboard.correct.gains import Binner
from swathsift.stream.onboard.lines.layout import LineLayout
from swathsift.stream.onboard.warmup import unlogged
from swathsift.stream.settings.detection import resolve_settings

log = logging.getLogger(__name__)

_ERX = "tuned ERX"
_WINDOWED_RX = "Spectral Python's windowed RX, 30 bands"
# Each row names its detector or preset, so that none changes with the default.
_OURS: dict[str, dict[str, object]] = {
    "pyramid": {"detector": "pyramid"},
    "rx": {"detector": "rx"},
    "fused": {"detector": "fused"},
    "--preset drone": {"preset": "drone"},
    "gmrf --bins 30": {"detector": "gmrf", "bins": 30},
    "gmrf": {"detector": "gmrf"},
    "rx-local --bins 30": {"detector": "rx-local", "bins": 30},
}
_ROUND_LINES = 64  # several cycles of the work that a detector spreads over lines
_LEAST_ROUNDS = 5
_SETTLING_LINES = 256
_WINDOWED_RX_SIDE = 32
_GROWTH_SECONDS = 2.0
_GROWTH_DETECTORS = ("gmrf", "rx", "fused")
_GROWTH_SHAPES = ((1024, 224), (452, 108))

Push = Callable[[np.ndarray], object]


@dataclass(frozen=True)
class Timing:
    """One row of the comparison."""

    name: str
    microseconds: float  # a line
    times_erx: float


def compare(workload: Workload, seconds: float, chosen: Mapping[str, object]) -> list[Timing]:
    """Time our detectors and their peers on one thread. The `chosen` options get a row too."""
    samples, bands = workload.camera.samples, workload.camera.bands
    timed: dict[str, Push | LineDetector] = {
        "one plain pass": _plain_pass(workload),
        _ERX: TunedErx(samples, bands).push,
    }
    is_listed = resolve_settings(chosen) in map(resolve_settings, _OURS.values())
    yours = {} if is_listed else {"your options": dict(chosen)}
    for name, options in (_OURS | yours).items():
        timed[name] = LineDetector(samples, bands, **options)
    with threadpool_limits(1):
        times = _time_in_turns(timed, workload, seconds)
        try:
            times[_WINDOWED_RX] = _windowed_rx(workload) * samples
        except MissingExtraError as error:
            log.warning("%s", error)
    return [Timing(name, spent * 1e6, spent / times[_ERX]) for name, spent in times.items()]


@unlogged()
def _time_in_turns(
    timed: Mapping[str, Push | LineDetector], workload: Workload, seconds: float
) -> dict[str, float]:
    """Each one's seconds for a line: the median over rounds of the round's mean."""
    feeds = {name: workload.values() for name in timed}

    def one_round(name: str, lines: int) -> float:
        each, start = timed[name], time.perf_counter()
        for values in itertools.islice(feeds[name], lines):
            if isinstance(each, LineDetector):
                each.push(values.T)
            else:
                each(values)
        return (time.perf_counter() - start) / lines

    for name, each in timed.items():  # compiles, and fills the window
        one_round(name, _SETTLING_LINES + (each.lag if isinstance(each, LineDetector) else 0))
    rounds: list[list[float]] = []
    deadline = time.monotonic() + seconds
    while len(rounds) < _LEAST_ROUNDS or time.monotonic() < deadline:
        rounds.append([one_round(name, _ROUND_LINES) for name in timed])
    return dict(zip(timed, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def _plain_pass(workload: Workload) -> Push:
    camera = workload.camera
    layout = LineLayout(camera.bands, camera.samples, camera.dtype)
    binner = Binner(
        camera.bands, camera.samples, min(8, camera.bands), sum_type(layout.dtype), np.float32
    )
    return lambda values: binner.bin(layout.arrange(values))


def _windowed_rx(workload: Workload) -> float:
    """Seconds for a pixel, from a small corner of the flight: a whole one would take minutes."""
    spectral = import_extra("spectral", "compare", "Timing Spectral Python's windowed RX")
    side = _WINDOWED_RX_SIDE
    corner = np.array([values[:, :side] for values in itertools.islice(workload.values(), side)])
    corner = np.pad(corner, ((0, 0), (0, 0), (0, side - corner.shape[2])), "wrap")
    groups = np.array_split(corner, min(30, corner.shape[1]), axis=1)
    cube = np.nan_to_num(np.stack([group.mean(axis=1) for group in groups], axis=-1))
    cube += np.random.default_rng(0).normal(0, 1e-3 * cube.std() + 1e-9, cube.shape)  # full rank
    times = []
    for _ in range(3):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its progress
            spectral.rx(cube, window=(3, 15))
        times.append((time.perf_counter() - start) / side**2)
    return statistics.median(times)


def growth() -> dict[str, dict[str, float]]:
    """Microseconds a line, and at ten times a base's samples or bands, the multiple of its time."""
    figures: dict[str, dict[str, float]] = {name: {} for name in _GROWTH_DETECTORS}
    for samples, bands in _GROWTH_SHAPES:
        shapes = (samples, bands), (10 * samples, bands), (samples, 10 * bands)
        times = {shape: _seconds_a_line(*shape) for shape in shapes}
        for (across, deep), by_detector in times.items():
            for name, seconds in by_detector.items():
                figures[name][f"{across} × {deep}, µs"] = seconds * 1e6
                if (across, deep) != shapes[0]:
                    figures[name][f"{across} × {deep}, multiple"] = seconds / times[shapes[0]][name]
    return figures


def _seconds_a_line(samples: int, bands: int) -> dict[str, float]:
    detectors = {name: LineDetector(samples, bands, detector=name) for name in _GROWTH_DETECTORS}
    return _time_in_turns(detectors, simulated_workload(samples, bands), _GROWTH_SECONDS)


def two_threads() -> dict[str, float]:
    """Microseconds a line for `gmrf` at 4096 × 224 on one thread and on two, and the speed-up."""
    detectors = {
        f"{n} thread(s), µs": LineDetector(4096, 224, detector="gmrf", threads=n) for n in (1, 2)
    }
    times = _time_in_turns(detectors, simulated_workload(4096, 224), 2 * _GROWTH_SECONDS)
    one, two = times.values()
    return {**{name: seconds * 1e6 for name, seconds in times.items()}, "speed-up": one / two}
