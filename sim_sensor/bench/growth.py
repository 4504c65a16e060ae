"""How scoring time grows with the line, and how it falls with a second thread."""

from swathsift.sim_sensor.bench.compare import by_band, race
from swathsift.sim_sensor.bench.workload import simulated_workload
from swathsift.stream import LineDetector

_SECONDS = 2.0
_DETECTORS = ("gmrf", "rx", "fused")
_SHAPES = {"1024 × 224": (1024, 224), "10240 × 224": (10240, 224), "1024 × 2240": (1024, 2240)}


def growth() -> dict[str, dict[str, float]]:
    """Microseconds a line, and for the larger shapes the multiple of the first one's."""
    figures: dict[str, dict[str, float]] = {name: {} for name in _DETECTORS}
    for shape, (samples, bands) in _SHAPES.items():
        workload = simulated_workload(samples, bands)
        pushes = {name: by_band(LineDetector(samples, bands, detector=name)) for name in figures}
        for name, seconds in race(pushes, workload, _SECONDS).items():
            first = next(iter(figures[name].values()), None)
            figures[name][f"{shape}, µs"] = seconds * 1e6
            if first:
                figures[name][f"{shape}, multiple"] = seconds * 1e6 / first
    return figures


def two_threads() -> dict[str, float]:
    """`gmrf` on all bands of 4096 × 224."""
    pushes = {f"{n} thread(s), µs": by_band(LineDetector(4096, 224, threads=n)) for n in (1, 2)}
    times = race(pushes, simulated_workload(4096, 224), 2 * _SECONDS)
    one, two = times.values()
    return {**{name: seconds * 1e6 for name, seconds in times.items()}, "speed-up": one / two}
