"""What land cover costs, at 512 × 512 pixels and at ten times as many."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from swathsift.sim_sensor.bench.machine import memory_mb
from swathsift.sim_sensor.studies.landcover_stacks import simulate_stack
from swathsift.stream.analysis.landcover.mapping import write_map
from swathsift.stream.analysis.landcover.stack import open_stack
from swathsift.stream.analysis.landcover.training import TrainingOptions, train

SMALL, LARGE = 512, 1620

_TILE, _DATES, _BANDS, _CLASSES = 96, 3, 6, 4


@dataclass(frozen=True)
class SideCost:
    """The cost for a square stack of that side."""

    side: int
    train: float  # processor microseconds a pixel, with every pixel labelled
    classify: float  # likewise, from the stack's file to the map and its picture
    peak_mb: float  # resident, of a process that does both


@dataclass(frozen=True)
class LandCoverCost:
    """The costs at both sizes, and the larger's over the smaller's."""

    small: SideCost
    large: SideCost
    time_ratio: float  # for each pixel: 1 is in step
    memory_ratio: float


def landcover_cost(small: int = SMALL, large: int = LARGE) -> LandCoverCost:
    """Each size runs in a process of its own. The larger needs 200 MB of temporary disk."""
    stack, labels = simulate_stack(_TILE, _DATES, _BANDS, _CLASSES, seed=0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for side in (_TILE, small, large):
            _save_tiled(folder, stack, labels, side)
        _in_new_process(folder, _TILE)  # fills the compile cache: compiling takes memory
        costs = [_in_new_process(folder, side) for side in (small, large)]
    times = [cost.train + cost.classify for cost in costs]
    return LandCoverCost(
        costs[0], costs[1], times[1] / times[0], costs[1].peak_mb / costs[0].peak_mb
    )


def _save_tiled(folder: Path, stack: np.ndarray, labels: np.ndarray, side: int) -> None:
    repeated = np.arange(side) % _TILE
    np.save(folder / f"labels-{side}.npy", labels[np.ix_(repeated, repeated)])
    shape = (len(stack), side, side, stack.shape[3])
    with (folder / f"stack-{side}.npy").open("wb") as file:
        layout = {"descr": stack.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, layout)
        for date in stack:
            file.writelines(date[line, repeated].tobytes() for line in repeated)


def _in_new_process(folder: Path, side: int) -> SideCost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_warm_cost, folder, side).result()


def _warm_cost(folder: Path, side: int) -> SideCost:
    with threadpool_limits(1):
        _cost(folder, _TILE)
        return _cost(folder, side)


def _cost(folder: Path, side: int) -> SideCost:
    start, stack = time.process_time(), open_stack([folder / f"stack-{side}.npy"])
    model = train(stack, stack.open_labels(folder / f"labels-{side}.npy"), TrainingOptions())
    trained = time.process_time()
    write_map(stack, model, folder / "map.npy")
    seconds = np.array([trained - start, time.process_time() - trained])
    training, classifying = (1e6 * seconds / side**2).tolist()
    return SideCost(side, training, classifying, memory_mb().peak)
