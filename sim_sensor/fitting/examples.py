"""Candidates with their evidence, and whether each is a target, from every kind of scene."""

import functools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from swathsift.kernels.pyramid.window import EVIDENCE, SEED
from swathsift.sim_sensor.fitting import grounds
from swathsift.sim_sensor.fitting.planting import moorings, planted
from swathsift.sim_sensor.fitting.real import (
    Random,
    Scene,
    binned,
    log_uniform,
    read_scene,
    repeated,
    varied,
)
from swathsift.stream.onboard.detect.pyramid.levels import Pyramid

SCALES = 1, 2, 4, 8, 16
_SIDES = 1.6, 6.0  # in cells: a scale should raise the objects of these sizes, and scale 1 all below
# What a candidate is. A part is on an object too large for its scale, and should leave it to another.
CLUTTER, TARGET, PART, UNSURE = range(4)


@dataclass(frozen=True)
class LabelledSet:
    """Where a set's scenes are under the data's folder, and how each is used."""

    pattern: str
    variants: int
    zooms: tuple[float, float]
    planted: int  # more variants, with planted targets


SETS = {
    "scenes": LabelledSet("scenes/*.mat", 60, (0.55, 1.7), 24),
    "had100": LabelledSet("had100/*.mat", 30, (0.6, 1.8), 3),
    "mucad": LabelledSet("drone/*_[0-9].mat", 30, (0.2, 1.4), 12),
    "beach": LabelledSet("drone/beach.mat", 70, (0.2, 1.3), 30),
    "backgrounds": LabelledSet("backgrounds/[!g]*.mat", 40, (0.7, 2.5), 20),
    "textures": LabelledSet("textures/*[!k].png", 14, (0.25, 1.4), 14),
}
# Each kind of made-up ground, with its count of scenes.
GROUNDS = {
    grounds.white_noise: 240,
    grounds.blotches: 320,
    grounds.speckle: 120,
    grounds.fields_and_roads: 100,
    grounds.leaves: 160,
    moorings: 120,
    grounds.sparkling_water: 70,
    grounds.simulated_flight: 60,
}


@dataclass(frozen=True, eq=False)
class Examples:
    """The candidates of one kind of scene, from one source."""

    source: str  # a labelled scene's name, or a kind of made-up ground
    kind: str  # the name of its set, or "planted", or "made-up"
    evidence: np.ndarray  # float32 (n, EVIDENCE)
    labels: np.ndarray
    weights: np.ndarray


def of_labelled_scene(name: str, path: Path, seed: int) -> list[Examples]:
    """From variants of a scene in one of `SETS`: as labelled, and with targets planted."""
    usage, scene, random = SETS[name], read_scene(path), _random(seed, path.stem)

    def as_labelled() -> Iterator[tuple[Scene, float]]:
        for _ in range(usage.variants):
            variant = varied(scene, usage.zooms, random)
            if variant.truth.size < 20_000 and random.random() < 0.08:
                wide = repeated(variant, random)
                yield wide, variant.truth.size / wide.truth.size
            else:
                yield variant, 1.0

    def with_planted() -> Iterator[tuple[Scene, float]]:
        for _ in range(usage.planted):
            variant = varied(scene, usage.zooms, random)
            yield planted(variant, 2 + variant.truth.size // 20_000, random), 1.0

    return [_examples(path.stem, name, as_labelled()), _examples(path.stem, "planted" + "S" * (name in ("scenes", "had100", "backgrounds")), with_planted())]


def of_made_up_ground(ground: object, seed: int) -> list[Examples]:
    """From scenes of one of `GROUNDS`, most of them with targets."""
    name = ground.__name__
    random = _random(seed, name)
    scenes = ((made_up_scene(ground, random), 1.0) for _ in range(GROUNDS[ground]))
    return [_examples(name, "made-up", scenes)]


def made_up_scene(ground: object, random: Random, targets: bool = True) -> Scene:
    """One scene of a kind of ground, of any size and count of bands."""
    is_water = ground is grounds.sparkling_water
    least, most = (200, 600) if is_water else (48, 400)
    shape = int(log_uniform(random, least, most)), int(log_uniform(random, least, most))
    made = ground(shape, int(random.choice([1, 3, 3, 4, 5, 8, 12, 12, 12, 12])), random)
    if isinstance(made, tuple):
        return Scene(*made)
    scene = Scene(made, np.zeros(shape, bool))
    if not targets or random.random() < 0.25 or (is_water and made.shape[2] < 3):
        return scene
    return planted(scene, random.integers(1, 10), random, tinted=is_water)


def describe(cube: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The evidence on every candidate in a cube of at most 12 bands, with its seed and scale."""
    lines = np.ascontiguousarray(cube.transpose(0, 2, 1), np.float32)
    pyramid = Pyramid(lines.shape[2], lines.shape[1], SCALES)
    found = [(np.empty((0, EVIDENCE), np.float32), np.empty(0, SEED), np.empty(0, int))]
    for line in [*lines, None]:
        if line is None or pyramid.push(line):
            for level, places in pyramid.candidates(ended=line is None):
                found.append((*level.describe(places), np.full(len(places), level.scale)))
    evidence, seeds, scales = map(np.concatenate, zip(*found, strict=True))
    return evidence, seeds, scales


def _examples(source: str, kind: str, scenes: Iterator[tuple[Scene, float]]) -> Examples:
    found = []
    for scene, weight in scenes:
        evidence, seeds, scales = describe(scene.cube)
        labels, weights = _labels(scene.truth, seeds["row"], seeds["column"], scales)
        sure = labels != UNSURE
        found.append((evidence[sure], labels[sure], weight * weights[sure]))
    return Examples(source, kind, *map(np.concatenate, zip(*found, strict=True)))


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


def _random(seed: int, name: str) -> Random:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
