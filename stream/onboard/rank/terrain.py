"""What terrain lies under the swath, patch by patch, as the lines stream."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swathsift.kernels.fields.quadtree.strip import PATCH, StripLikelihoods
from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import as_value_of
from swathsift.stream.formats.models.model_file import read_model
from swathsift.stream.formats.models.quadtree import Grey, QuadtreeParameters, shared_grey
from swathsift.stream.records import Camera, Line, Region

UNKNOWN = "unknown"
MAX_TERRAINS = 32
_MARGIN = 2  # pixels about a region that its object may still light
_REACH = 3  # rows of patches before a region in which its terrain is sought
_NO_DATA = -1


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


def fitted_bands(models: Sequence[QuadtreeParameters]) -> int | None:
    """The band count of the camera that they describe. None for grey pictures, which suit any."""
    return next((model.grey.bands for model in models if model.grey.bands > 1), None)


class TerrainMap:
    """One run's terrain. Patches are 32 × 32, and start at multiples of 32 in `seq` and sample."""

    def __init__(self, model_paths: Sequence[str | Path], camera: Camera, lines: int = 0) -> None:
        """It remembers enough for a region that began `lines` ago."""
        self.names, models = read_terrains(model_paths)
        for name, model in zip(self.names, models, strict=True):
            if model.grey.bands not in (1, camera.bands):
                raise InputError(
                    f"The terrain model {name} was fitted to {model.grey.bands} bands, and this "
                    f"camera has {camera.bands}: fit it to a flight of this camera."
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
        self._rows_kept = lines // PATCH + _REACH + 2
        self._likeliest: dict[int, list[int]] = {}  # by row of patches: each one's model
        self._with_regions: dict[int, set[int]] = {}  # likewise: the patches that regions touch

    def push(self, line: Line, row: np.ndarray, threshold: float = math.inf) -> None:
        """Take each scored line, in order. NaN scores and gaps in `seq` are missing data.

        So are scores above `threshold`: one bright target would make calm ground look rough.
        """
        lost = line.seq % PATCH if self._next_seq is None else line.seq - self._next_seq
        if lost > 0 or (line.seq + 1) % PATCH == 0:  # late, when its work is done already
            self._keep_finished_row()
        if lost > 0:
            self._likelihoods.skip(lost)
        self._next_seq = line.seq + 1
        # Copied by NumPy, so that one compiled kernel serves every type and memory order.
        self._values[:] = line.values[self._bands]
        usable = row <= threshold
        if self._counts_frames:
            usable[0] = False
        self._likelihoods.push(self._values, usable, self._no_data)

    def around(self, region: Region) -> str | None:
        """The terrain of a patch by the region; None if none is finished yet.

        The region's own patches are never asked, since a detector may flag only part of an object.
        Those that other regions touch come last, and those in its own columns first.
        """
        self._keep_finished_row()
        rows = _patches(region.line_min, region.line_max)
        columns = _patches(region.sample_min, region.sample_max)
        middle = (region.sample_min + region.sample_max + 1 - PATCH) / (2 * PATCH)
        choices = [
            (
                column in self._with_regions.get(row, ()),
                abs(column - middle) > max(len(columns) - 1, 1) / 2,
                abs(row - rows.start) + abs(column - middle),
                models[column],
            )
            for row in range(rows.start - _REACH, rows.stop)
            if (models := self._likeliest.get(row))
            for column in range(max(columns.start - 1, 0), min(columns.stop + 1, len(models)))
            if models[column] != _NO_DATA and not (row in rows and column in columns)
        ]
        for row in rows:
            self._with_regions.setdefault(row, set()).update(columns)
        if choices:
            return self.names[min(choices)[-1]]
        return UNKNOWN if self._likeliest else None

    def _keep_finished_row(self) -> None:
        row = (self._next_seq or 0) // PATCH - 1
        if row in self._likeliest or (latest := self._likelihoods.latest()) is None:
            return
        has_data = latest.any(axis=1) & np.isfinite(latest).all(axis=1)
        self._likeliest[row] = np.where(has_data, latest.argmax(axis=1), _NO_DATA).tolist()
        for kept in (self._likeliest, self._with_regions):
            for old in [each for each in kept if each <= row - self._rows_kept]:
                del kept[old]


def _patches(first: int, last: int) -> range:
    return range(max(first - _MARGIN, 0) // PATCH, (last + _MARGIN) // PATCH + 1)
