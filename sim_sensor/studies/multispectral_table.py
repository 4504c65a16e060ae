"""Table 1 of Bennett and Khotanzad: estimates from fields of known parameters."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.kernels.fields.multispectral.estimates import least_squares, maximum_likelihood
from swathsift.kernels.fields.multispectral.field import Field
from swathsift.sim_sensor.tables import table

SHAPE = (128, 128)
_BANDS = "rgb"
# The largest errors in the paper's own columns of estimates, which are from one field each.
PUBLISHED_ERRORS = {"msar": (0.2485, 0.0387), "mmrf": (0.0135, 0.0114)}


def read_field(path: Path, kind: str) -> Field:
    """From a table with one row for each term."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == kind]
    places = [(int(row["row_offset"]), int(row["column_offset"])) for row in rows]
    offsets = list(dict.fromkeys([(0, 0), *places]))
    theta, rho = np.zeros((len(offsets), 3, 3)), np.zeros(3)
    for row, place in zip(rows, places, strict=True):
        band, neighbour = _BANDS.index(row["band"]), _BANDS.index(row["neighbour_band"])
        theta[offsets.index(place), band, neighbour] = float(row["theta"])
        rho[band] = float(row["band_rho"])
    return Field(kind, np.array(offsets), theta, rho)


@dataclass(frozen=True)
class Trial:
    true: Field
    ls: Field
    ml: Field

    @classmethod
    def run(cls, true: Field, seed: int) -> "Trial":
        image, sets = true.draw(SHAPE, np.random.default_rng(seed)), true.neighbour_sets()
        ml = maximum_likelihood(true.kind, image, sets, own_torus=True)
        return cls(true, least_squares(true.kind, image, sets), ml)

    def largest_errors(self) -> list[float]:
        """In any coefficient θ: of least squares, then of maximum likelihood."""
        return [float(np.abs(field.theta - self.true.theta).max()) for field in (self.ls, self.ml)]

    def table(self) -> str:
        return table(["parameter", "true", "LS", "ML"], self._rows())

    def _rows(self) -> Iterator[list[str]]:
        fields = (self.true, self.ls, self.ml)
        for i, band in enumerate(_BANDS):
            yield [f"ρ_{band}", *(f"{field.rho[i]:.5g}" for field in fields)]
            for j, r in np.argwhere(self.true.theta[:, i].T):
                down, across = self.true.offsets[r]
                name = f"θ_{band}{_BANDS[j]}({down}, {across})"
                yield [name, *(f"{field.theta[r, i, j]:.4f}" for field in fields)]
