"""What terrain lies under the swath, patch by patch, as the lines stream."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swathsift.kernels.fields.quadtree.strip import PATCH, StripLikelihoods
from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import as_value_of
from swathsift.stream.formats.models.model_file import read_model
from swathsift.stream.formats.models.quadtree import Grey, QuadtreeParameters, shared_grey
from swathsift.stream.records import Camera, Line

log = logging.getLogger(__name__)

UNKNOWN = "unknown"
MAX_TERRAINS = 32


def read_terrains(paths: Sequence[str | Path]) -> tuple[list[str], list[QuadtreeParameters]]:
    """The models' names, and the models. Several may share a name."""
    if not 1 <= len(paths) <= MAX_TERRAINS:
        raise InputError(f"Give 1 to {MAX_TERRAINS} terrain models, not {len(paths)}.")
    files = [read_model(path, ["quadtree"]) for path in paths]
    models = [QuadtreeParameters.from_file(file) for file in files]
    for file, model in zip(files, models, strict=True):
        if model.polarimetry:
            raise InputError(f"{file.path} was fitted to complex SAR, which no feed carries.")
    for model in models:
        shared_grey(models, model.grey)
    return [file.name for file in files], models


class TerrainMap:
    """One run's terrain. Patches are 32 × 32, and start at multiples of 32 in `seq` and sample."""

    def __init__(self, model_paths: Sequence[str | Path], camera: Camera) -> None:
        self.names, models = read_terrains(model_paths)
        for name, model in zip(self.names, models, strict=True):
            if model.grey.bands != camera.bands:
                log.warning(
                    "The terrain model %s was fitted to %d bands, and this camera has %d.",
                    *(name, model.grey.bands, camera.bands),
                )
        grey = shared_grey(models, Grey.usual(camera.bands, camera.bad_bands))
        self._bands = np.array(grey.chosen)
        self._counts_frames = camera.frame_counter and 0 in grey.chosen
        no_data = as_value_of(camera.no_data, camera.dtype)
        self._no_data = math.nan if no_data is None else float(no_data)
        self._values = np.empty((len(grey.chosen), camera.samples))
        self._likelihoods = StripLikelihoods(
            [model.field.plane_covariance() for model in models],
            [model.mean for model in models],
            [model.noise for model in models],
            camera.samples,
        )
        self._next_seq: int | None = None

    def push(self, line: Line, row: np.ndarray, threshold: float = math.inf) -> None:
        """Take each scored line, in order. NaN scores and gaps in `seq` are missing data.

        So are scores above `threshold`: one bright target would make calm ground look rough.
        """
        lost = line.seq % PATCH if self._next_seq is None else line.seq - self._next_seq
        if lost > 0:
            self._likelihoods.skip(lost)
        self._next_seq = line.seq + 1
        # Copied by NumPy, so that one compiled kernel serves every type and memory order.
        self._values[:] = line.values[self._bands]
        usable = row <= threshold
        if self._counts_frames:
            usable[0] = False
        self._likelihoods.push(self._values, usable, self._no_data)

    def at(self, sample_min: int, sample_max: int) -> str | None:
        """The terrain of the last finished patch in these columns, or None if there is none yet.

        Where they span several patches, the one with data that is nearest their middle decides.
        """
        latest = self._likelihoods.latest()
        if latest is None:
            return None
        middle = (sample_min + sample_max + 1 - PATCH) / (2 * PATCH)
        spanned = range(sample_min // PATCH, sample_max // PATCH + 1)
        for patch in sorted(spanned, key=lambda patch: abs(patch - middle)):
            likelihoods = latest[patch].tolist()
            if any(likelihoods) and math.isfinite(sum(likelihoods)):
                return self.names[likelihoods.index(max(likelihoods))]
        return UNKNOWN
