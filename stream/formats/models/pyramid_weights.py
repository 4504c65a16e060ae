"""The default detector's weights: a NumPy archive of two networks."""

import functools
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self
from zipfile import ZipFile

import numpy as np

from swathsift.kernels.pyramid.context import CONTRAST_EVIDENCE
from swathsift.kernels.pyramid.window import EVIDENCE
from swathsift.stream.errors import InputError
from swathsift.stream.formats.reading import open_file, reading

VERSION = 1  # of the evidence that the weights are for
_MOST_BYTES = 2**24


class Network(NamedTuple):
    """The float32 arrays that `kernels.pyramid.network.log_odds` takes after the evidence."""

    limits: np.ndarray
    first: np.ndarray
    second: np.ndarray
    last: np.ndarray

    def takes(self, inputs: int) -> bool:
        """Whether its layers fit together, and take so many inputs."""
        hidden, deeper = self.first.shape[1], self.second.shape[1]
        shapes = (2, inputs), (inputs + 1, hidden), (hidden + 1, deeper), (deeper + 1, 1)
        fit = tuple(array.shape for array in self) == shapes
        return fit and all(np.isfinite(array).all() for array in self)


@dataclass(frozen=True, eq=False)
class Weights:
    """`quick` sorts out the candidates that are worth a window, and `full` judges those."""

    quick: Network
    full: Network

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises `InputError` for any other file, or for weights of other evidence."""
        with reading(path, "pyramid's weights"), open_file(path) as file:
            archive = np.lib.npyio.NpzFile(file)
            if sum(member.file_size for member in ZipFile(file).infolist()) > _MOST_BYTES:
                raise ValueError(f"it holds more than {_MOST_BYTES // 2**20} MB")
            quick, full = (
                Network(*(archive[f"{name}_{part}"].astype("f4", "C") for part in Network._fields))
                for name in ("quick", "full")
            )
            if (
                archive["version"] == VERSION
                and quick.takes(CONTRAST_EVIDENCE)
                and full.takes(EVIDENCE)
            ):
                return cls(quick, full)
        raise InputError(
            f"{path} doesn't hold weights for this release: run `swathsift fit` again."
        )

    def write(self, file: BinaryIO) -> None:
        """As `read` takes them."""
        arrays = {
            f"{name}_{part}": array
            for name, network in (("quick", self.quick), ("full", self.full))
            for part, array in network._asdict().items()
        }
        np.savez_compressed(file, version=VERSION, **arrays)


@functools.cache
def shipped_weights() -> Weights:
    """Those that come with the program."""
    with resources.as_file(resources.files(__package__) / "pyramid_weights.npz") as path:
        return Weights.read(path)
