"""MSAR and MMRF fields on a torus (Bennett and Khotanzad, eq. 1 and 28).

Both read y_i(s) = Σ_j Σ_r θ_ij(r) y_j(s + r) + noise of variance ρ_i. The Fourier transform turns
that into one small matrix at each frequency, so no matrix of the lattice's size is ever formed.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.multispectral.frequencies import (
    GRID,
    Shape,
    coloured,
    frequencies,
    lattice_mean,
    response,
    shares,
)

KINDS = ("msar", "mmrf")


class FieldError(ValueError):
    """Parameters or a sample that give no field. The message is a clause that names the cause."""


@dataclass(frozen=True, eq=False)
class NeighbourSets:
    """The paper's N_ij: `used[r, i, j]` says that band i depends on band j at `offsets[r]`."""

    offsets: np.ndarray  # (R, 2), as (lines, samples); the first is (0, 0)
    used: np.ndarray

    @classmethod
    def alike(cls, kind: str, half: np.ndarray, bands: int) -> "NeighbourSets":
        """Every band on every band, at the offsets `half`, their opposites, and the pixel itself.

        At the pixel itself an MSAR band takes only those before it. That gives the noise any
        covariance, and more terms could not be told apart.
        """
        offsets = np.vstack([[(0, 0)], half, -half])
        used = np.ones((len(offsets), bands, bands), bool)
        used[0] = np.tri(bands, k=-1) if kind == "msar" else 1 - np.eye(bands)
        return cls(offsets, used)


def opposites(offsets: np.ndarray) -> np.ndarray:
    """The index of −r for each offset r."""
    matches = (offsets[:, None] == -offsets).all(axis=2)
    if not matches.any(axis=1).all():
        raise FieldError("an MMRF needs the opposite of each of its offsets")
    return matches.argmax(axis=1)


def mirrored(terms: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The term ji(−r) in the place of each ij(r)."""
    return terms[opposites(offsets)].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Field:
    kind: str
    offsets: np.ndarray  # as in `NeighbourSets`
    theta: np.ndarray  # (R, bands, bands), zero outside the neighbour sets
    rho: np.ndarray  # (bands,)

    @classmethod
    def from_taps(cls, kind: str, offsets: np.ndarray, taps: np.ndarray) -> "Field":
        own = np.diag(taps[0])
        theta = 0 - taps / own[:, None]
        np.fill_diagonal(theta[0], 0)
        return cls(kind, offsets, theta, own ** (-2.0 if kind == "msar" else -1.0))

    @property
    def bands(self) -> int:
        return len(self.rho)

    def neighbour_sets(self) -> NeighbourSets:
        return NeighbourSets(self.offsets, self.theta != 0)

    def taps(self) -> np.ndarray:
        """δ − θ, over √ρ for an MSAR's whitening filter, or over ρ for an MMRF's precision."""
        taps = -self.theta
        taps[0] += np.eye(self.bands)
        return taps / (np.sqrt(self.rho) if self.kind == "msar" else self.rho)[:, None]

    def scaled(self, gains: np.ndarray) -> "Field":
        """The field of the same image with each band multiplied by its gain."""
        theta = self.theta * gains[:, None] / gains
        return dataclasses.replace(self, theta=theta, rho=self.rho * gains**2)

    def whitener(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """(along, across, bands, bands): at each frequency, what turns the field to unit noise."""
        matrices = response(self.offsets, self.taps(), along, across)
        if self.kind == "msar":
            return matrices
        return np.linalg.cholesky(matrices).conj().swapaxes(2, 3)

    def colourer(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        return np.linalg.inv(self.whitener(along, across))

    def draw(self, shape: Shape, rng: np.random.Generator) -> np.ndarray:
        """(lines, samples, bands), exactly, on a torus."""
        return coloured(rng.standard_normal((*shape, self.bands)), self.colourer)

    def covariance(self, shape: Shape = GRID) -> np.ndarray:
        """Between the bands of one pixel."""
        roots = self.colourer(*frequencies(shape))
        return np.tensordot(shares(shape), roots @ roots.conj().swapaxes(2, 3), 2).real

    def log_peak(self, shape: Shape) -> float:
        """The log-likelihood, for each pixel, of an image of zeros (eq. 22 and 42)."""
        log_determinants = np.linalg.slogdet(self.whitener(*frequencies(shape))).logabsdet
        return lattice_mean(log_determinants, shape) - self.bands * np.log(2 * np.pi) / 2

    def log_likelihood(self, image: np.ndarray) -> float:
        """Of a whole toroidal (lines, samples, bands) image with zero mean (eq. 9)."""
        lines, samples, _ = image.shape
        white = coloured(image, self.whitener)
        return float(lines * samples * self.log_peak((lines, samples)) - np.sum(white**2) / 2)
