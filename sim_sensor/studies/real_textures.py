"""Quadtree models on real images: trained on one part of each terrain, tested on another."""

import itertools
from collections.abc import Mapping

import numpy as np

from swathsift.sim_sensor.studies.real_data import real_data
from swathsift.stream.analysis.texture.kinds import FitOptions, classify, fit_model
from swathsift.stream.formats.images import Image, read_image

GREY_TEXTURES = ("grass", "gravel", "brick")
SAR_SCENE = "sar/sanfrancisco_covariance.npy"
SAR_PATCH = 16

_TOP, _BOTTOM = np.s_[:256, :], np.s_[256:, :]
_LEFT, _RIGHT = np.s_[:, :256], np.s_[:, 256:]
HALVES = {
    "top": (_TOP, _BOTTOM),
    "bottom": (_BOTTOM, _TOP),
    "left": (_LEFT, _RIGHT),
    "right": (_RIGHT, _LEFT),
}
# Two separate parts of each of the scene's model-labelled terrains.
SAR_PARTS = {
    "ocean": (np.s_[0:24, 0:56], np.s_[24:48, 0:56]),
    "vegetation": (np.s_[0:24, 92:140], np.s_[60:84, 100:132]),
    "urban": (np.s_[110:150, 0:75], np.s_[110:150, 75:150]),
}


def grey_texture(name: str) -> Image:
    return read_image(real_data(f"textures/{name}.png"))


def grey_hits(trained_on: str, order: int, patch: int = 32) -> dict[str, np.ndarray]:
    """For each texture, whether each patch of its other half was labelled rightly."""
    training, test = HALVES[trained_on]
    images = {name: grey_texture(name) for name in GREY_TEXTURES}
    parts = {name: (im.cropped(*training), im.cropped(*test)) for name, im in images.items()}
    return _hits(parts, order, patch, patch)


def sar_hits(order: int, stride: int) -> dict[str, np.ndarray]:
    """The same for whole 16 × 16 patches, `stride` apart. Each part trains for the other."""
    scene = read_image(real_data(SAR_SCENE))
    folds = []
    for training, test in ((0, 1), (1, 0)):
        parts = {
            name: (scene.cropped(*pair[training]), scene.cropped(*pair[test]))
            for name, pair in SAR_PARTS.items()
        }
        folds.append(_hits(parts, order, SAR_PATCH, stride))
    return {name: np.concatenate([fold[name] for fold in folds]) for name in SAR_PARTS}


def _hits(
    parts: Mapping[str, tuple[Image, Image]], order: int, patch: int, stride: int
) -> dict[str, np.ndarray]:
    options = FitOptions("quadtree", order=order)
    models = [fit_model(training, options) for training, _ in parts.values()]
    hits = {}
    for index, (name, (_, test)) in enumerate(parts.items()):
        labels = []
        for top, left in itertools.product(range(0, patch, stride), repeat=2):
            shifted = test.cropped(slice(top, None), slice(left, None))
            rows, columns = (side // patch for side in shifted.shape[:2])
            if rows and columns:
                labels.append(classify(models, shifted, patch)[:rows, :columns].ravel())
        hits[name] = np.concatenate(labels) == index
    return hits
