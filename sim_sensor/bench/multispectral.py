"""What MSAR and MMRF fields cost: a fit as the image grows, and a learnt background's lines."""

import itertools
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from swathsift.kernels.fields.multispectral.components import Components
from swathsift.kernels.fields.multispectral.estimates import maximum_likelihood
from swathsift.kernels.fields.multispectral.field import KINDS, Field, NeighbourSets
from swathsift.kernels.fields.quadtree.gmrf import neighbour_offsets
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.stream.analysis.texture.multispectral import LEADING, USUAL_NEIGHBOURS
from swathsift.stream.formats.models.model_file import write_model
from swathsift.stream.formats.models.multispectral import MultispectralParameters

SMALL, LARGE = 128, 405  # ten times the pixels
SAMPLES, BANDS = 1024, 224


@dataclass(frozen=True)
class FitCost:
    """Processor seconds for a maximum-likelihood fit of three bands, with the usual neighbours."""

    kind: str
    small: float  # at 128 × 128
    large: float  # at 405 × 405
    ratio: float


@dataclass(frozen=True)
class MultispectralCost:
    fits: tuple[FitCost, ...]
    background_lines_per_s: float  # of processor time in all threads, at 1024 × 224


def multispectral_cost(lines: int = 1024) -> MultispectralCost:
    """It takes some seconds."""
    with threadpool_limits(1):
        return MultispectralCost(tuple(map(_fit_cost, KINDS)), _background_rate(lines))


def _fit_cost(kind: str) -> FitCost:
    sets = NeighbourSets.alike(kind, neighbour_offsets(USUAL_NEIGHBOURS[kind]), 3)
    seconds = []
    for side in (SMALL, LARGE):
        image = _smooth_field(3).draw((side, side), np.random.default_rng(0))
        start = time.thread_time()
        maximum_likelihood(kind, image, sets)
        seconds.append(time.thread_time() - start)
    return FitCost(kind, seconds[0], seconds[1], seconds[1] / seconds[0])


def _background_rate(lines: int) -> float:
    """A whole flight, less only the reading of its model. The cost is the same for any values."""
    loadings = np.random.default_rng(0).normal(0, 10, (BANDS, BANDS))
    minor = np.full(BANDS - LEADING, 0.5)
    model = MultispectralParameters(
        np.full(BANDS, 1000.0), _smooth_field(LEADING), None, Components(loadings, minor, minor)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "background.json"
        write_model(path, "msar", model.parameters())
        flight = Simulation(SceneSpec(lines, SAMPLES, background=str(path))).flight
    list(itertools.islice(flight.lines(), 1))  # compiles
    start = time.process_time()
    count = sum(1 for _ in flight.lines())
    return count / (time.process_time() - start)


def _smooth_field(bands: int) -> Field:
    """Near the valid region's edge, like real ground, since such a fit takes the most steps."""
    offsets = NeighbourSets.alike("msar", neighbour_offsets(4), bands).offsets
    theta = np.array([0.9 * np.eye(bands, k=-1), *[0.24 * np.eye(bands)] * 4])
    theta[1:] -= 0.24 * theta[0]  # each band is 0.9 of the one before, plus a texture of its own
    return Field("msar", offsets, theta, np.ones(bands))
