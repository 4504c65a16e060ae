"""The deployment check: every measurement for one camera and one set of options, and a verdict.

The pipeline runs in another process (`subject.py`), and this one feeds it as a camera would.
"""

import logging
import pickle
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

from swathsift.sim_sensor.bench.compare import Timing, compare
from swathsift.sim_sensor.bench.machine import describe_machine
from swathsift.sim_sensor.bench.stages import SensorSpeed, time_sensor, time_stages
from swathsift.sim_sensor.bench.subject import Order, Probes, Snapshot
from swathsift.sim_sensor.bench.workload import Workload
from swathsift.sim_sensor.publisher import Publication, publish
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.warmup import warm_up
from swathsift.stream.settings.detection import Settings
from swathsift.stream.wire.sensor_sockets import FeedPublisher

log = logging.getLogger(__name__)

Percentiles = dict[str, float] | None

_SUBJECT = "from swathsift.sim_sensor.bench.subject import main; main()"
_SNAPSHOTS = 40
_LEAST_LINES = 64
_KEEPING_UP_MS = 25.0  # any later at the end, and the queues were hiding a shortfall
_STEP_DOWN = 0.9
_MAX_STEPS = 12


@dataclass(frozen=True)
class Trial:
    """What was measured while the pipeline was fed at `rate_hz`, or with None at full speed."""

    rate_hz: float | None
    probes: Probes
    start_up_s: float  # from launch to the first score, less the window's lag

    @property
    def lines_per_second(self) -> float:
        """The rate at which lines were scored."""
        return (self.probes.timed_lines - 1) / self.probes.seconds

    @property
    def kept_up(self) -> bool:
        """Whether no line was lost, and the last were not late."""
        ending = self.probes.snapshots[-_SNAPSHOTS // 8 :]
        delay_ms = min((snapshot.median_ms for snapshot in ending), default=0.0)
        allowed_ms = max(_KEEPING_UP_MS, 2000 / (self.rate_hz or 1))
        return not self.probes.lines_missing and delay_ms < allowed_ms


@dataclass(frozen=True)
class _TrialRunner:
    """Starts a fresh pipeline for each trial."""

    workload: Workload
    settings: Settings | None  # None for a bare ZeroMQ receiver
    lag: int = 0  # the pipeline's own figure, in lines

    def trial(self, rate_hz: float | None, seconds: float) -> Trial:
        """With a rate it is open loop: lines leave on time, and are lost if they aren't taken.

        With none, the sender goes as fast as the pipeline takes them.
        """
        publisher = FeedPublisher("tcp://127.0.0.1:*", waits=rate_hz is None)
        dtype = self.workload.camera.dtype.name
        snapshot_s = seconds / _SNAPSHOTS
        order = Order(publisher.address, self.settings, dtype, self.lag, rate_hz, snapshot_s)
        launched_ns = time.time_ns()
        arguments = [sys.executable, "-c", _SUBJECT]
        with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as subject:
            assert subject.stdin and subject.stdout
            try:
                subject.stdin.write(pickle.dumps(order))
                subject.stdin.flush()
                answer = subject.stdout.read(1)
                if answer == b"\n":
                    self._feed(publisher, rate_hz, seconds, subject)
                answer = (answer + subject.stdout.read()).lstrip(b"\n")
            finally:
                subject.kill()
                publisher.close(patient=False)
        result = pickle.loads(answer) if answer else InputError("The pipeline's process died.")
        if isinstance(result, InputError):
            raise result
        start_up_ns = result.first_score_ns - launched_ns - order.delay_ns(self.lag)
        return Trial(rate_hz, result, start_up_ns / 1e9)

    def highest_rate(self, ceiling_hz: float, seconds: float) -> float:
        """Steps down from what a waiting sender achieved until an open loop loses nothing."""
        for step in range(1, _MAX_STEPS + 1):
            rate_hz = ceiling_hz * _STEP_DOWN**step
            if self.trial(rate_hz, seconds).kept_up:
                return rate_hz
        return 0.0

    def _feed(
        self,
        publisher: FeedPublisher,
        rate_hz: float | None,
        seconds: float,
        subject: subprocess.Popen[bytes],
    ) -> None:
        lines = max(self.lag + _LEAST_LINES, round((rate_hz or 0) * seconds))
        flight = self.workload.flight(lines, 0 if rate_hz else seconds)
        publish(
            flight, publisher, Publication("bench", rate_hz), lambda: subject.poll() is not None
        )


@dataclass(frozen=True)
class Plan:
    """What to measure, and what the computer must achieve. `seconds` is each trial's length."""

    rate_hz: float
    latency_budget_ms: float | None  # for p99 from capture to score, beyond the window's lag
    seconds: float
    soak_seconds: float | None
    compare: bool


@dataclass(frozen=True)
class Verdict:
    """Whether the computer keeps up with the camera, and if not, why."""

    passed: bool
    headroom: float  # the highest rate with no drop, over the camera's
    reasons: list[str]


@dataclass(frozen=True)
class Drift:
    """From the second tenth of the paced trial to its last."""

    memory_mb: float
    median_latency_ms: float


@dataclass(frozen=True)
class Report:
    """Every figure of a benchmark, under its name in bench.json."""

    machine: str
    workload: str
    samples: int
    bands: int
    dtype: str
    detector: str
    options: dict[str, object]
    lines_per_second: float  # scoring alone
    stage_microseconds: dict[str, float]
    pipeline_lines_per_second: float  # from a sender that waits
    highest_rate_hz: float  # open loop, with no drop
    rate_hz: float  # the camera's, at which the rest is measured
    lines: int
    lines_missing: int
    regions_per_second: float
    chips_shed: int
    lag_lines: int  # of the map of scores
    lag_ms: float
    small_target_lag_lines: int | None  # the median, from its peak to its region; None if none came
    small_target_lag_ms: float | None
    latency_ms: dict[str, Percentiles]
    cpu_cores: float
    peak_memory_mb: float
    start_up_s: float
    drift: Drift | None
    timeline: list[Snapshot]
    sensor: SensorSpeed
    comparison: list[Timing] | None
    bare_receiver_lines_per_second: float | None
    verdict: Verdict


def measure(workload: Workload, settings: Settings, plan: Plan) -> Report:
    """Run all of the plan's trials, on the workload's lines with these settings."""
    camera = workload.camera
    log.info("Timing each stage (a first run also compiles them)...")
    stages = time_stages(workload, settings, plan.seconds / 2)
    warm_up(settings, camera.dtype, by_pixel=not workload.pool[0].flags.c_contiguous)
    sensor = time_sensor(camera, plan.seconds / 2)
    runner = _TrialRunner(workload, settings, stages.lag_lines)
    log.info("Finding the highest rate with no drop...")
    flat_out = runner.trial(None, plan.seconds)
    highest_hz = runner.highest_rate(flat_out.lines_per_second, plan.seconds)
    comparison = bare = None
    if plan.compare:
        log.info("Timing the detectors and their peers...")
        bare = _TrialRunner(workload, None).trial(None, plan.seconds).lines_per_second
        comparison = compare(workload, 2 * plan.seconds, settings.changed())
    paced_s = plan.soak_seconds or 2 * plan.seconds
    log.info("Flying for %s s at %g lines a second...", f"{paced_s:,.0f}", plan.rate_hz)
    paced = runner.trial(plan.rate_hz, paced_s)
    probes = paced.probes
    if paced.kept_up:
        highest_hz = max(highest_hz, plan.rate_hz)
    busy_us = probes.cpu_seconds / probes.timed_lines * 1e6
    rest_us = max(busy_us - sum(stages.microseconds.values()), 0)
    small_lag = statistics.median_high(probes.small_lags.elements()) if probes.small_lags else None
    return Report(
        machine=describe_machine(),
        workload=workload.name,
        samples=camera.samples,
        bands=camera.bands,
        dtype=camera.dtype.name,
        detector=settings.detector,
        options=settings.changed(),
        lines_per_second=stages.scoring_lines_per_second,
        stage_microseconds={**stages.microseconds, "receive, chips and spool": rest_us},
        pipeline_lines_per_second=flat_out.lines_per_second,
        highest_rate_hz=highest_hz,
        rate_hz=plan.rate_hz,
        lines=probes.lines,
        lines_missing=probes.lines_missing,
        regions_per_second=probes.regions * plan.rate_hz / probes.lines,
        chips_shed=probes.chips_shed,
        lag_lines=stages.lag_lines,
        lag_ms=stages.lag_lines * 1e3 / plan.rate_hz,
        small_target_lag_lines=small_lag,
        small_target_lag_ms=small_lag and small_lag * 1e3 / plan.rate_hz,
        latency_ms={
            "arrival_to_score": probes.arrival_to_score.summary_ms(),
            "arrival_to_regions": probes.arrival_to_regions.summary_ms(),
            "capture_to_score": probes.capture_to_score.summary_ms(),
            "capture_to_alert": probes.capture_to_alert.summary_ms(),
        },
        cpu_cores=probes.cpu_seconds / probes.seconds,
        peak_memory_mb=probes.peak_memory_mb,
        start_up_s=paced.start_up_s,
        drift=_drift(probes.snapshots),
        timeline=probes.snapshots,
        sensor=sensor,
        comparison=comparison,
        bare_receiver_lines_per_second=bare,
        verdict=judge(paced, highest_hz, plan),
    )


def judge(paced: Trial, highest_hz: float, plan: Plan) -> Verdict:
    """The verdict, from the trial at the camera's rate and the highest rate with no drop."""
    reasons = []
    if paced.probes.lines_missing:
        reasons.append(f"{paced.probes.lines_missing:,} lines were dropped")
    elif not paced.kept_up:
        reasons.append("the backlog was still growing at the end")
    latency, budget = paced.probes.capture_to_score.summary_ms(), plan.latency_budget_ms
    if budget is not None and latency and latency["p99"] > budget:
        reasons.append(f"p99 latency of {latency['p99']:g} ms is over the budget of {budget:g} ms")
    return Verdict(not reasons, highest_hz / plan.rate_hz, reasons)


def _drift(snapshots: list[Snapshot]) -> Drift | None:
    tenth = len(snapshots) // 10
    if not tenth:
        return None
    early, late = snapshots[tenth : 2 * tenth], snapshots[-tenth:]

    def change(name: str) -> float:
        return (
            sum(getattr(b, name) - getattr(a, name) for a, b in zip(early, late, strict=True))
            / tenth
        )

    return Drift(change("memory_mb"), change("median_ms"))
