"""Labelled scenes, and each as other cameras on other flights might have seen it."""

import io
import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from swathsift.kernels.pyramid.cells import BINS
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.reading import reading

Random = np.random.Generator


@dataclass(frozen=True, eq=False)
class Scene:
    """A float32 (lines, samples, bands) cube, and a bool (lines, samples) map of its targets."""

    cube: np.ndarray
    truth: np.ndarray


def read_scene(path: Path) -> Scene:
    """A flight with its own truth map, or with none if it holds no target."""
    if path.suffix == ".png":
        with reading(path, "a picture"):
            cube = np.atleast_3d(np.asarray(Image.open(path), np.float32))
        return Scene(cube, np.zeros(cube.shape[:2], bool))
    flight = read_flight(path)
    cube = np.array([line.values.T for line in flight.lines()], np.float32)
    return Scene(cube, flight.truth() if flight.truth else np.zeros(cube.shape[:2], bool))


def binned(cube: np.ndarray, bins: int = BINS) -> np.ndarray:
    """Means of neighbouring bands, as the pipeline takes them."""
    groups = np.array_split(cube, min(bins, cube.shape[2]), axis=2)
    return np.stack([group.mean(axis=2) for group in groups], axis=2)


def log_uniform(random: Random, least: float, most: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def varied(scene: Scene, zooms: tuple[float, float], random: Random) -> Scene:
    """The scene turned, resized, cut or repeated, and seen in other bands.

    So neither the count of bands nor the size of a scene says what kind of flight it is.
    """
    scene = _reframed(scene, random)
    cube = _in_other_bands(scene.cube, random)
    if random.random() < 0.6:
        return photographed(
            _resized(Scene(cube, scene.truth), log_uniform(random, *zooms), random), random
        )
    return photographed(Scene(cube, scene.truth), random)


def photographed(scene: Scene, random: Random) -> Scene:
    """Half of the large scenes in three bands, as a colour camera would store them: as JPEG."""
    if scene.cube.shape[2] != 3 or scene.truth.size < 20_000 or random.random() < 0.5:
        return scene
    white = np.percentile(scene.cube, random.choice([98, 99.7, 100])) * random.uniform(1, 1.5)
    if not scene.cube.mean() > 0.05 * white:
        return scene
    cube, fringe = scene.cube.copy(), np.float32(random.uniform(0, 0.4))
    cube[..., 0] += fringe * (np.roll(cube[..., 0], 1, random.integers(2)) - cube[..., 0])  # a lens
    picture, stored = (cube * (255 / white)).clip(0, 255).astype(np.uint8), io.BytesIO()
    Image.fromarray(picture).save(stored, "JPEG", quality=int(random.integers(75, 98)))
    return Scene(np.asarray(Image.open(stored), np.float32), scene.truth)


def _reframed(scene: Scene, random: Random) -> Scene:
    cube, truth, turns = scene.cube, scene.truth, int(random.integers(4))
    cube, truth = np.rot90(cube, turns), np.rot90(truth, turns)
    if random.random() < 0.5:
        cube, truth = cube[::-1], truth[::-1]
    # A large scene is cut to a part with a target in it, half of the time.
    inside = np.argwhere(truth)
    kept = inside[random.integers(len(inside))] if len(inside) else np.array(truth.shape) // 2
    side, cuts = log_uniform(random, 128, 768) if random.random() < 0.5 else 768, []
    for at, length in zip(kept, truth.shape, strict=True):
        size = min(int(side), length - random.integers(length // 8 + 1))
        start = np.clip(at - random.integers(size), 0, length - size)
        cuts.append(slice(start, start + size))
    return Scene(cube[*cuts], truth[*cuts])


def _in_other_bands(cube: np.ndarray, random: Random) -> np.ndarray:
    bands, choice = cube.shape[2], random.random()
    if bands > BINS and choice < 0.55:  # a part of the spectrum, finely or in a few broad bands
        part = cube[..., random.integers(bands // 10 + 1) : random.integers(bands // 6 + 2, bands)]
        cube = binned(part, BINS if choice < 0.3 else int(random.integers(3, BINS)))
    elif bands <= BINS and choice < 0.3:  # many bands that say no more than these few
        places = np.linspace(0, bands - 1, BINS)
        mixing = np.array([np.interp(places, np.arange(bands), row) for row in np.eye(bands)])
        cube = cube @ mixing.astype(np.float32)
        if random.random() < 0.7:
            cube += _noise(cube, log_uniform(random, 1e-3, 0.02), random)
    elif 3 < bands <= BINS and choice < 0.5:  # the visible ones
        cube = cube[..., :3]
    elif 3 < bands <= BINS and choice < 0.55:
        cube = cube[..., np.sort(random.permutation(bands)[: random.integers(3, bands)])]
    cube = binned(cube)
    level = np.abs(cube).mean()
    if random.random() < 0.4:  # another tone curve
        cube = level * (np.abs(cube) / level) ** np.float32(log_uniform(random, 0.6, 1.6))
    if random.random() < 0.3:  # haze, or a black level
        cube = cube + np.float32(level * log_uniform(random, 0.05, 1.5))
    if random.random() < 0.25:
        cube = cube + _noise(cube, log_uniform(random, 1e-3, 0.02), random)
    return cube * np.exp(random.normal(0, 0.25, cube.shape[2])).astype(np.float32)


def _noise(cube: np.ndarray, share: float, random: Random) -> np.ndarray:
    return np.float32(share * np.abs(cube).mean()) * random.standard_normal(cube.shape, np.float32)


def _resized(scene: Scene, zoom: float, random: Random) -> Scene:
    """Pixels of another size, which need not be square. No target is lost from the map."""
    cube, truth = scene.cube, scene.truth.astype(np.float32)[..., None]
    stretch = log_uniform(random, 0.8, 1.25)
    for axis, factor in enumerate((zoom * stretch, zoom / stretch)):
        cube, truth = (_resampled(values, axis, factor) for values in (cube, truth))
    cover = truth[..., 0]
    return Scene(cube, (cover > 0.05) & (cover >= 0.45 * ndimage.maximum_filter(cover, 3)))


def _resampled(values: np.ndarray, axis: int, factor: float) -> np.ndarray:
    length = values.shape[axis]
    places = (np.arange(max(int(length * factor), 8)) + 0.5) / factor - 0.5
    reach = max(0.5 / factor + 0.5, 1.0)  # as a wider pixel would average, or else interpolated
    weights = (reach - np.abs(places[:, None] - np.arange(length))).clip(0, 1) + 1e-12
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)


def repeated(scene: Scene, random: Random) -> list[Scene]:
    """The scene mirrored into a longer flight, with a swath several times as wide."""
    lines, samples = scene.truth.shape
    more = (0, random.integers(2 * lines)), (0, int(samples * log_uniform(random, 1, 9)))
    cube = np.pad(scene.cube, (*more, (0, 0)), "symmetric")
    cube = cube + _noise(cube, log_uniform(random, 1e-3, 0.01), random)
    return [Scene(cube, np.pad(scene.truth, more, "symmetric"))]


def cut_up(scene: Scene, random: Random) -> list[Scene]:
    """The scene as many small ones."""
    side = int(log_uniform(random, 64, 160))
    starts = (range(0, max(length - side // 2, 1), side) for length in scene.truth.shape)
    parts = [np.s_[i : i + side, j : j + side] for i, j in itertools.product(*starts)]
    return [Scene(scene.cube[part], scene.truth[part]) for part in parts]
