"""What multiscale likelihoods cost: as an image grows, and in the pipeline."""

import itertools
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from swathsift.kernels.fields.quadtree.gmrf import Gmrf, neighbour_offsets
from swathsift.kernels.fields.quadtree.image_tree import ImageTree
from swathsift.sim_sensor.bench.workload import Workload, simulated_workload
from swathsift.stream.formats.models.model_file import write_model
from swathsift.stream.formats.models.quadtree import Grey, QuadtreeParameters
from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.onboard.rank.terrain import TerrainMap
from swathsift.stream.onboard.runs import MemorySink, RunTracker
from swathsift.stream.onboard.warmup import unlogged
from swathsift.stream.records import Camera
from swathsift.stream.settings.detection import Settings

SMALL, LARGE = 128, 1024

_FIELD = Gmrf(neighbour_offsets(4), np.array([0.25, 0.22]), 1.0)
_NOISE = 0.1
_SETTLING_LINES = 128


@dataclass(frozen=True)
class LikelihoodCost:
    """Processor microseconds a pixel, for one whole image, with every gain worked out afresh."""

    order: int
    small: float  # at 128 × 128
    large: float  # at 1024 × 1024
    ratio: float


def likelihood_cost(order: int = 2, rounds: int = 1) -> LikelihoodCost:
    """The best of `rounds`, each of some seconds. Building the tree is left out."""
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        _microseconds_a_pixel(8, order, rng)  # compiles
        small, large = np.inf, np.inf
        for _ in range(rounds):
            small = min(
                small, np.median([_microseconds_a_pixel(SMALL, order, rng) for _ in range(9)])
            )
            large = min(large, _microseconds_a_pixel(LARGE, order, rng))
    return LikelihoodCost(order, float(small), large, float(large / small))


def _microseconds_a_pixel(side: int, order: int, rng: np.random.Generator) -> float:
    tree = ImageTree(_FIELD.plane_covariance(), _NOISE, order, (side, side))
    image = _FIELD.draw((side, side), 1, rng)
    start = time.thread_time()
    tree.log_likelihoods(image)
    return 1e6 * (time.thread_time() - start) / side**2


@dataclass(frozen=True)
class TerrainCost:
    """Processor microseconds a line, with three terrain models."""

    pipeline: float  # mean, from correction to previews, without the terrain stage
    mean: float
    p99: float
    share: float  # mean / pipeline


def terrain_costs() -> dict[str, TerrainCost]:
    workload = simulated_workload(1024, 224)
    return {name: terrain_cost(workload, Settings(detector=name)) for name in ("gmrf", "fused")}


def terrain_cost(workload: Workload, settings: Settings, lines: int = 4096) -> TerrainCost:
    """The stage is timed inside a pipeline, whose scores and threshold give it its gaps."""
    terrain, threshold = _three_terrains(workload.camera), np.inf
    times: list[float] = []

    def watch(row: ScoredLine) -> None:
        start = time.thread_time()
        terrain.push(row.line, row.scores, threshold)
        times.append(1e6 * (time.thread_time() - start))

    sortie, feed = RunTracker(settings, MemorySink()), workload.lines()
    with threadpool_limits(1), unlogged():
        for count in (_SETTLING_LINES, lines):
            threshold = sortie.health().threshold or np.inf
            times.clear()
            start = time.thread_time()
            for line in itertools.islice(feed, count):
                for row in sortie.push(line):
                    watch(row)
            total = 1e6 * (time.thread_time() - start)
    pipeline, mean = (total - sum(times)) / lines, sum(times) / lines
    return TerrainCost(pipeline, mean, float(np.percentile(times, 99)), mean / pipeline)


def _three_terrains(camera: Camera) -> TerrainMap:
    """The cost is the same whatever the models' values."""
    model = QuadtreeParameters(0.0, _FIELD, _NOISE, 0, Grey.usual(camera.bands, camera.bad_bands))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "terrain.json"
        write_model(path, "quadtree", model.parameters())
        return TerrainMap([path] * 3, camera)
