"""Lines held in memory and flown back and forth, so that a benchmark times no disk."""

import dataclasses
import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.limits import check_line_shape
from swathsift.stream.records import Camera, Line

_MAX_LINES = 256
_MAX_BYTES = 128 * 2**20
_LINES_PER_TARGET = 8


@dataclass(frozen=True, eq=False)
class Workload:
    """The lines that a benchmark sends."""

    name: str
    camera: Camera
    pool: list[np.ndarray]  # each (bands, samples)

    def values(self) -> Iterator[np.ndarray]:
        """(bands, samples) lines without end or seam: it turns round at each end of the pool."""
        return itertools.cycle(self.pool + self.pool[-2:0:-1])

    def lines(self) -> Iterator[Line]:
        """`values` as numbered lines."""
        for seq, values in enumerate(self.values()):
            yield Line("bench", seq, self.camera, values)

    def flight(self, least_lines: int, least_seconds: float) -> Flight:
        """A flight that ends once it has given that many lines and lasted that long."""

        def lines() -> Iterator[Line]:
            deadline = time.monotonic() + least_seconds
            return itertools.takewhile(
                lambda line: line.seq < least_lines or time.monotonic() < deadline, self.lines()
            )

        return Flight(self.name, self.camera, None, lines)


def simulated_workload(samples: int, bands: int) -> Workload:
    """Simulated ground of that shape, with many targets."""
    count = _pool_size(Camera(samples, bands, np.dtype(np.uint16)))
    targets = min(count // _LINES_PER_TARGET, count * samples // 4096)
    flight = Simulation(SceneSpec(count, samples, bands, targets=targets)).flight
    return Workload("simulated ground", flight.camera, [line.values for line in flight.lines()])


def recorded_workload(flight: Flight, samples: int | None, bands: int | None) -> Workload:
    """The flight's first lines, mirrored side by side and along the bands to fill another shape."""
    own = flight.camera
    camera = dataclasses.replace(own, samples=samples or own.samples, bands=bands or own.bands)
    if camera.bands != own.bands:
        camera = dataclasses.replace(camera, wavelengths_nm=None, bad_bands=())
    lines = itertools.islice(flight.lines(), _pool_size(camera))
    if camera == own:
        pool = [line.values for line in lines]
    else:
        places = np.ix_(_mirrored(own.bands, camera.bands), _mirrored(own.samples, camera.samples))
        pool = [np.ascontiguousarray(line.values[places]) for line in lines]
    if not pool:
        raise InputError(f"{flight.name} holds no whole line.")
    return Workload(flight.name, camera, pool)


def _pool_size(camera: Camera) -> int:
    check_line_shape(camera.samples, camera.bands, camera.dtype)
    return min(_MAX_LINES, max(16, _MAX_BYTES // camera.line_bytes))


def _mirrored(have: int, want: int) -> np.ndarray:
    return np.pad(np.arange(have), (0, max(want - have, 0)), "reflect")[:want]
