"""How scoring time grows with the line, and how it falls with a second thread."""

from swathsift.sim_sensor.bench.compare import by_band, race
from swathsift.sim_sensor.bench.workload import simulated_workload
from swathsift.stream import LineDetector

_SECONDS = 2.0
_DETECTORS = ("gmrf", "rx", "fused")
_BASES = ((1024, 224), (452, 108))


def growth() -> dict[str, dict[str, float]]:
    """Microseconds a line, and at ten times a base's samples or bands, the multiple of its time."""
    figures: dict[str, dict[str, float]] = {name: {} for name in _DETECTORS}
    for samples, bands in _BASES:
        shapes = (samples, bands), (10 * samples, bands), (samples, 10 * bands)
        times = {shape: _seconds_a_line(*shape) for shape in shapes}
        for (across, deep), by_detector in times.items():
            for name, seconds in by_detector.items():
                figures[name][f"{across} × {deep}, µs"] = seconds * 1e6
                if (across, deep) != shapes[0]:
                    figures[name][f"{across} × {deep}, multiple"] = seconds / times[shapes[0]][name]
    return figures


def _seconds_a_line(samples: int, bands: int) -> dict[str, float]:
    pushes = {name: by_band(LineDetector(samples, bands, detector=name)) for name in _DETECTORS}
    return race(pushes, simulated_workload(samples, bands), _SECONDS)


def two_threads() -> dict[str, float]:
    """`gmrf` on all bands of 4096 × 224."""
    pushes = {f"{n} thread(s), µs": by_band(LineDetector(4096, 224, threads=n)) for n in (1, 2)}
    times = race(pushes, simulated_workload(4096, 224), 2 * _SECONDS)
    one, two = times.values()
    return {**{name: seconds * 1e6 for name, seconds in times.items()}, "speed-up": one / two}
