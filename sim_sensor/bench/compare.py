"""Our detectors beside their peers: the same lines, one thread, alternating rounds."""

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
from swathsift.sim_sensor.bench.erx import TunedErx
from swathsift.sim_sensor.bench.workload import Workload
from swathsift.stream import LineDetector
from swathsift.stream.errors import MissingExtraError, import_extra
from swathsift.stream.onboard.correct.gains import Binner
from swathsift.stream.onboard.lines.layout import LineLayout
from swathsift.stream.onboard.warmup import unlogged

log = logging.getLogger(__name__)

YARDSTICK = "tuned ERX"
WINDOWED_RX = "Spectral Python's windowed RX, 30 bands"
OURS: dict[str, dict[str, object]] = {
    "rx": {"detector": "rx"},
    "fused": {"detector": "fused"},
    "--preset drone": {"preset": "drone"},
    "gmrf --bins 30": {"bins": 30},
    "gmrf": {},
    "rx-local --bins 30": {"detector": "rx-local", "bins": 30},
}
_ROUND_LINES = 64  # several cycles of the work that a detector spreads over lines
_LEAST_ROUNDS = 5
_WINDOWED_RX_SIDE = 32

Push = Callable[[np.ndarray], object]


@dataclass(frozen=True)
class Timing:
    name: str
    microseconds: float  # a line
    times_erx: float


def compare(workload: Workload, seconds: float, chosen: Mapping[str, object]) -> list[Timing]:
    """`chosen` holds the user's own detection options, which get a row too."""
    samples, bands = workload.camera.samples, workload.camera.bands
    contenders: dict[str, Push] = {
        "one plain pass": _plain_pass(workload),
        YARDSTICK: TunedErx(samples, bands).push,
    }
    yours = {} if chosen in OURS.values() else {"your options": dict(chosen)}
    for name, options in (OURS | yours).items():
        contenders[name] = by_band(LineDetector(samples, bands, **options))
    with threadpool_limits(1):
        times = race(contenders, workload, seconds)
        try:
            times[WINDOWED_RX] = _windowed_rx(workload) * samples
        except MissingExtraError as error:
            log.warning("%s", error)
    return [Timing(name, spent * 1e6, spent / times[YARDSTICK]) for name, spent in times.items()]


@unlogged()
def race(contenders: Mapping[str, Push], workload: Workload, seconds: float) -> dict[str, float]:
    """The median over rounds of the mean time for a line."""
    feeds = {name: workload.values() for name in contenders}

    def one_round(name: str) -> float:
        push, start = contenders[name], time.perf_counter()
        for values in itertools.islice(feeds[name], _ROUND_LINES):
            push(values)
        return (time.perf_counter() - start) / _ROUND_LINES

    for name in contenders:  # compiles, and fills every window
        for _ in range(4):
            one_round(name)
    rounds: list[list[float]] = []
    deadline = time.monotonic() + seconds
    while len(rounds) < _LEAST_ROUNDS or time.monotonic() < deadline:
        rounds.append([one_round(name) for name in contenders])
    return dict(zip(contenders, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def by_band(detector: LineDetector) -> Push:
    return lambda values: detector.push(values.T)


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
