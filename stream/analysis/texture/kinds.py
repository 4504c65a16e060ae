"""The kinds of texture model, and what the `texture` commands ask of each."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from swathsift.stream.analysis.texture.checks import require_same_units, without_dead_columns
from swathsift.stream.errors import InputError
from swathsift.stream.formats.images import Image
from swathsift.stream.formats.models.model_file import ModelFile, read_model

UNKNOWN = -1  # the label of a patch with no data


@dataclass(frozen=True)
class Kind:
    """A value of `--model`."""

    class_path: str  # imported when it is used. Kinds that share a class can be compared.
    options: tuple[str, ...]  # the fields of FitOptions that it takes


KINDS = {
    "quadtree": Kind("quadtree:QuadtreeModel", ("order", "neighbourhood")),
    "msar": Kind("multispectral:MultispectralModel", ("estimator", "neighbourhood")),
    "mmrf": Kind("multispectral:MultispectralModel", ("estimator", "neighbourhood")),
}


@dataclass(frozen=True)
class FitOptions:
    """The flags of `texture fit`. None leaves the choice to the kind."""

    kind: str
    estimator: str | None = None  # "ls" or "ml"
    neighbourhood: int | None = None  # how many neighbours a pixel has: 4, 8, 12, 20 or 24
    order: int | None = None


class TextureModel(Protocol):
    """What each kind of model provides. Every method refuses bad input with an `InputError`."""

    @classmethod
    def fit(cls, image: Image, options: FitOptions) -> Self:
        """Estimate a model from a training image."""

    @classmethod
    def from_file(cls, file: ModelFile) -> Self:
        """Rebuild a stored model, checking each entry."""

    @classmethod
    def patch_log_likelihoods(cls, models: Sequence[Self], image: Image, patch: int) -> np.ndarray:
        """(models, patch rows, patch columns), NaN for a patch with no data.

        Patches at the far edges may be partial, so the counts are rounded up.
        """

    def parameters(self) -> Mapping[str, Any]:
        """What `from_file` needs, for JSON."""

    def view(self, image: Image) -> np.ndarray:
        """The image in the form of a synthesis: (lines, samples) or (lines, samples, bands)."""

    def synthesize(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        """Draw a texture of (lines, samples) pixels, shaped as `view` is."""


def _model_class(kind: str) -> type[TextureModel]:
    return pkgutil.resolve_name(f"{__package__}.{KINDS[kind].class_path}")


def fit_model(image: Image, options: FitOptions) -> TextureModel:
    """Fit a model of `options.kind`, refusing options that the kind doesn't take."""
    for option, value in vars(options).items():
        if value is not None and option not in ("kind", *KINDS[options.kind].options):
            raise InputError(f"--{option} does not apply to --model {options.kind}.")
    return _model_class(options.kind).fit(without_dead_columns(image), options)


def load_model(path: str | Path) -> tuple[str, TextureModel]:
    """A model's name, and the model."""
    file = read_model(path, KINDS)
    return file.name, _model_class(file.kind).from_file(file)


def classify(models: Sequence[TextureModel], image: Image, patch: int) -> np.ndarray:
    """The index of the likeliest model for each patch, or UNKNOWN."""
    if len({type(model) for model in models}) > 1:
        raise InputError(
            "Quadtree models describe a grey image, and MSAR and MMRF models all its bands, "
            "so their likelihoods can't be compared: give models of one sort."
        )
    likelihoods = type(models[0]).patch_log_likelihoods(models, without_dead_columns(image), patch)
    random = np.random.default_rng(0)
    require_same_units(image, [model.synthesize((16, 16), random) for model in models])
    known = np.isfinite(likelihoods)
    best = np.where(known, likelihoods, -np.inf).argmax(axis=0)
    return np.where(known.any(axis=0), best, UNKNOWN).astype(np.int32)
