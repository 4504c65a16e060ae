"""Candidates with their evidence, and whether each is a target, from every kind of scene."""

import multiprocessing
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from swathsift.kernels.pyramid.network import GAIN
from swathsift.kernels.pyramid.window import EVIDENCE, SEED
from swathsift.sim_sensor.fitting import grounds
from swathsift.sim_sensor.fitting.planting import moorings, planted
from swathsift.sim_sensor.fitting.real import (
    Random,
    Scene,
    log_uniform,
    read_scene,
    repeated,
    varied,
)
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.detect.pyramid.levels import Pyramid
from swathsift.stream.settings.detection import PYRAMID_SCALES

_SIDES = (
    1.6,
    6.0,
)  # in cells: a scale should raise the objects of these sizes, and scale 1 all below
_WORKERS = 2
# What a candidate is. A part is on an object too large for its scale, which another should raise.
CLUTTER, TARGET, PART, UNSURE = range(4)


@dataclass(frozen=True)
class LabelledSet:
    """Where a set's scenes are in the data's folder, and how they are used.

    A share is of the fit's weight. Large scenes have large ones, since they hold far more clutter.
    """

    pattern: str
    zooms: tuple[float, float]
    variants: int  # of each scene
    share: float
    planted_variants: int
    planted_share: float
    target_weight: float = 1.0

    def paths(self, folder: Path) -> list[Path]:
        """Its scenes. Raises `InputError` if there are none."""
        if found := sorted(folder.glob(self.pattern)):
            return found
        raise InputError(f"{folder} has no {self.pattern}: docs/pyramid.md says what it must hold.")


@dataclass(frozen=True)
class MadeUpSet:
    """A kind of ground, which gives a cube, or a scene with targets of its own."""

    ground: Callable[[grounds.Shape, int, Random], np.ndarray | Scene]
    scenes: int
    share: float
    target_weight: float = 1.0
    sides: tuple[int, int] = (48, 400)


# The patterns leave out glint.mat, whose licence allows only tests, and a texture of bricks.
LABELLED = {
    "scenes": LabelledSet("scenes/*.mat", (0.55, 1.7), 60, 0.8, 24, 0.15),
    "had100": LabelledSet("had100/*.mat", (0.6, 1.8), 30, 2.5, 3, 0.1),
    "mucad": LabelledSet("drone/*_[0-9].mat", (0.2, 1.4), 30, 6, 12, 0.55, 2),
    "beach": LabelledSet("drone/beach.mat", (0.2, 1.3), 70, 3, 30, 0.2, 2),
    "backgrounds": LabelledSet("backgrounds/[!g]*.mat", (0.7, 2.5), 40, 0.25, 20, 0.05),
    "textures": LabelledSet("textures/*[!k].png", (0.25, 1.4), 14, 2, 14, 0.45),
}
MADE_UP = {
    "white noise": MadeUpSet(grounds.white_noise, 240, 0.3, 4),
    "blotches": MadeUpSet(grounds.blotches, 320, 0.7, 2),
    "speckle": MadeUpSet(grounds.speckle, 120, 0.7, 2),
    "fields and roads": MadeUpSet(grounds.fields_and_roads, 100, 0.2),
    "leaves": MadeUpSet(grounds.leaves, 160, 2),
    "moorings": MadeUpSet(moorings, 120, 0.1),
    "sparkling water": MadeUpSet(grounds.sparkling_water, 70, 2, sides=(200, 600)),
    "simulated flights": MadeUpSet(grounds.simulated_flight, 60, 0.15, 2),
}


@dataclass(frozen=True, eq=False)
class Examples:
    """The candidates from one labelled scene's variants, or from one kind of made-up ground."""

    set_name: str
    scene: str | None
    is_planted: bool
    inputs: np.ndarray  # float16 (n, EVIDENCE), compressed as the networks take them
    labels: np.ndarray
    weights: np.ndarray


def gather_examples(folder: Path, seed: int, effort: float = 1.0) -> list[Examples]:
    """All the examples, weighted by their sets' shares. `effort` scales the counts of scenes."""
    jobs: list[tuple[str, Path | None]] = [(name, None) for name in MADE_UP]
    jobs += [(name, path) for name, each in LABELLED.items() for path in each.paths(folder)]
    describe(np.random.default_rng(0).random((64, 64, 3)) ** 9)  # or each worker would compile
    with ProcessPoolExecutor(_WORKERS, multiprocessing.get_context("spawn")) as workers:
        pending = [workers.submit(_examples_of, *job, seed, effort) for job in jobs]
        try:
            lots = [job.result() for job in tqdm(pending, "Scenes", leave=False, disable=None)]
        finally:
            workers.shutdown(cancel_futures=True)
    found = [each for lot in lots for each in lot]
    return [replace(each, weights=each.weights * _factors(each, found)) for each in found]


def _factors(own: Examples, everything: list[Examples]) -> np.ndarray:
    usage = (LABELLED | MADE_UP)[own.set_name]
    alike = (e for e in everything if (e.set_name, e.is_planted) == (own.set_name, own.is_planted))
    total = max(sum(float(each.weights.sum()) for each in alike), 1.0)
    if own.is_planted:
        return np.float32(LABELLED[own.set_name].planted_share / total) * np.ones_like(own.weights)
    return (np.where(own.labels == TARGET, usage.target_weight, 1) * usage.share / total).astype(
        "f4"
    )


@threadpool_limits.wrap(1)
def _examples_of(name: str, path: Path | None, seed: int, effort: float) -> list[Examples]:
    random = np.random.default_rng([seed, zlib.crc32((path.name if path else name).encode())])

    def times(count: int) -> range:
        return range(max(round(count * effort), 1))

    if path is None:
        made = ((made_up_scene(MADE_UP[name], random), 1.0) for _ in times(MADE_UP[name].scenes))
        return [Examples(name, None, False, *_labelled_candidates(made))]
    usage, scene = LABELLED[name], read_scene(path)

    def as_labelled() -> Iterator[tuple[Scene, float]]:
        for _ in times(usage.variants):
            variant = varied(scene, usage.zooms, random)
            is_repeated = variant.truth.size < 20_000 and random.random() < 0.08
            wide = repeated(variant, random) if is_repeated else variant
            yield wide, variant.truth.size / wide.truth.size

    def with_planted() -> Iterator[tuple[Scene, float]]:
        for _ in times(usage.planted_variants):
            variant = varied(scene, usage.zooms, random)
            yield planted(variant, 2 + variant.truth.size // 20_000, random), 1.0

    return [
        Examples(name, path.stem, False, *_labelled_candidates(as_labelled())),
        Examples(name, path.stem, True, *_labelled_candidates(with_planted())),
    ]


def made_up_scene(kind: MadeUpSet, random: Random) -> Scene:
    """One scene of a kind of ground, of any size and count of bands. Most have targets."""
    shape = int(log_uniform(random, *kind.sides)), int(log_uniform(random, *kind.sides))
    made = kind.ground(shape, int(random.choice([1, 3, 3, 4, 5, 8, 12, 12, 12, 12])), random)
    if isinstance(made, Scene):
        return made
    scene, is_water = Scene(made, np.zeros(shape, bool)), kind.ground is grounds.sparkling_water
    if random.random() < 0.25 or (is_water and made.shape[2] < 3):
        return scene
    return planted(scene, int(random.integers(1, 10)), random, tinted=is_water)


def describe(cube: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The evidence on every candidate in a cube of at most 12 bands, with its seed and scale."""
    lines = np.ascontiguousarray(cube.transpose(0, 2, 1), np.float32)
    pyramid = Pyramid(lines.shape[2], lines.shape[1], PYRAMID_SCALES)
    found = [(np.empty((0, EVIDENCE), np.float32), np.empty(0, SEED), np.empty(0, int))]
    for line in [*lines, None]:
        if line is None or pyramid.push(line):
            for level, places in pyramid.candidates(ended=line is None):
                found.append((*level.describe(places), np.full(len(places), level.scale)))
    evidence, seeds, scales = map(np.concatenate, zip(*found, strict=True))
    return evidence, seeds, scales


def _labelled_candidates(scenes: Iterator[tuple[Scene, float]]) -> list[np.ndarray]:
    found = []
    for scene, weight in scenes:
        evidence, seeds, scales = describe(scene.cube)
        labels, weights = _labels(scene.truth, seeds["row"], seeds["column"], scales)
        sure = labels != UNSURE
        inputs = np.copysign(np.log1p(GAIN * np.abs(evidence[sure])), evidence[sure])
        found.append((inputs.astype(np.float16), labels[sure], weight * weights[sure]))
    return list(map(np.concatenate, zip(*found, strict=True)))


def _labels(
    truth: np.ndarray, rows: np.ndarray, columns: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What each candidate is, and its weight. An object's several candidates share theirs."""
    objects, _ = ndimage.label(truth, np.ones((3, 3)))
    sides = np.sqrt(np.bincount(objects.ravel()))
    lines = np.minimum(rows * scales + scales // 2, truth.shape[0] - 1)
    samples = np.minimum(columns * scales + scales // 2, truth.shape[1] - 1)
    labels, weights = np.full(len(rows), CLUTTER, np.int8), np.ones(len(rows), np.float32)
    if not truth.any():
        return labels, weights
    distances, nearest = ndimage.distance_transform_edt(~truth, return_indices=True)
    owners = objects[*nearest[:, lines, samples]]
    distance, side = distances[lines, samples], sides[owners] / scales
    labels[distance <= np.maximum(1.5 * scales + 0.8, 0.3 * sides[owners])] = UNSURE
    on = distance <= np.where(scales == 1, 1, 0.4 * scales)
    labels[on & (side > 1.3 * _SIDES[1])] = PART
    labels[on & (side <= _SIDES[1]) & ((side >= _SIDES[0]) | (scales == 1))] = TARGET
    for label in TARGET, PART:
        chosen = labels == label
        groups = owners[chosen] * 128 + scales[chosen]
        weights[chosen] = np.bincount(groups)[groups] ** -(0.5 if label == TARGET else 0.25)
    return labels, weights
