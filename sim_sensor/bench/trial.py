"""Drives a pipeline in another process, as a camera would."""

import pickle
import subprocess
import sys
import time
from dataclasses import dataclass

from swathsift.sim_sensor.bench.subject import Order, Probes
from swathsift.sim_sensor.bench.workload import Workload
from swathsift.sim_sensor.publisher import Publication, publish
from swathsift.stream.errors import InputError
from swathsift.stream.settings.detection import Settings
from swathsift.stream.wire.sensor_sockets import FeedPublisher

_SUBJECT = "from swathsift.sim_sensor.bench.subject import main; main()"
_SNAPSHOTS = 40
_LEAST_LINES = 64
_KEEPING_UP_MS = 25.0  # any later at the end, and the queues were hiding a shortfall
_STEP_DOWN = 0.9
_MAX_STEPS = 12


@dataclass(frozen=True)
class Trial:
    rate_hz: float | None
    probes: Probes
    start_up_s: float  # from launch to the first score, less the window's lag

    @property
    def lines_per_second(self) -> float:
        return (self.probes.lines - 1) / self.probes.seconds

    @property
    def kept_up(self) -> bool:
        ending = self.probes.snapshots[-_SNAPSHOTS // 8 :]
        delay_ms = min((snapshot.median_ms for snapshot in ending), default=0.0)
        allowed_ms = max(_KEEPING_UP_MS, 2000 / (self.rate_hz or 1))
        return not self.probes.lines_missing and delay_ms < allowed_ms


@dataclass(frozen=True)
class Rig:
    workload: Workload
    settings: Settings | None  # None for a bare ZeroMQ receiver
    lag: int = 0

    def trial(self, rate_hz: float | None, seconds: float) -> Trial:
        """With a rate it is open loop: lines leave on time, and are lost if they aren't taken.

        With none, the sender goes as fast as the pipeline takes them.
        """
        publisher = FeedPublisher("tcp://127.0.0.1:*", waits=rate_hz is None)
        lag_ns = round(self.lag * 1e9 / rate_hz) if rate_hz else 0
        dtype = self.workload.camera.dtype.name
        order = Order(publisher.address, self.settings, dtype, lag_ns, seconds / _SNAPSHOTS)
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
        return Trial(rate_hz, result, (result.first_score_ns - launched_ns - lag_ns) / 1e9)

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
