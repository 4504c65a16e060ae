"""One class's multivariate Gauss-Markov field (Navarro, Magadia and Paringit, sections 2.3, 3).

A pixel is a vector of N = dates × bands values, date after date.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

# Steps in (line, sample) to the four neighbours. Neighbour k ^ 2 is opposite neighbour k.
NEIGHBOURS = ((0, -1), (-1, 0), (0, 1), (1, 0))

Interaction = Literal["none", "scalar", "isotropic", "full", "separable"]

SITES = 1 + len(NEIGHBOURS)


@dataclass(frozen=True)
class Structure:
    """Which parameters are Kronecker products of a date part and a band part."""

    interaction: Interaction
    separable_covariance: bool = False
    separable_mean: bool = False

    def __post_init__(self) -> None:
        if self.interaction == "separable" and not self.separable_covariance:
            raise ValueError("a separable interaction needs a separable covariance (eq. 41)")


# The paper's six cases, then its three baselines.
CASES = {
    "separable": Structure("separable", True),
    "separable+mean": Structure("separable", True, True),
    "separable-covariance": Structure("full", True),
    "separable-covariance+mean": Structure("full", True, True),
    "full": Structure("full"),
    "full+mean": Structure("full", False, True),
    "spectral": Structure("none"),
    "hazel": Structure("isotropic"),
    "rellier": Structure("scalar"),
}


@dataclass(frozen=True, eq=False)
class Field:
    """One class's parameters: eq. 3 and 7 give a pixel's law from them and its neighbours."""

    mean: np.ndarray  # μ, (N,)
    covariance: np.ndarray  # Σ, (N, N): of a pixel, given its neighbours
    interactions: np.ndarray  # θ, (2, N, N): with the pixel to the left, and the pixel above

    @cached_property
    def whitener(self) -> np.ndarray:
        """W, with W Σ Wᵀ = I. It is a Kronecker product if Σ is."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance))

    def couplings(self) -> np.ndarray:
        """B = W θ W⁻¹, for which eq. 39 says only that opposite neighbours' are transposes."""
        return self.whitener @ self.interactions @ np.linalg.cholesky(self.covariance)

    def marginal(self, kept: np.ndarray) -> "Field":
        """For independent pixels: the field of only the values that `kept` marks."""
        if kept.all():
            return self
        covariance = self.covariance[np.ix_(kept, kept)]
        return Field(self.mean[kept], covariance, np.zeros((2, *covariance.shape)))

    def with_couplings(self, couplings: np.ndarray) -> "Field":
        """The field with the same μ and Σ whose `couplings`, (2, N, N), are these."""
        interactions = np.linalg.cholesky(self.covariance) @ couplings @ self.whitener
        return Field(self.mean, self.covariance, interactions)

    @cached_property
    def residual_filter(self) -> np.ndarray:
        """(N, 5N): from a centred pixel and its four neighbours to the whitened X of eq. 3."""
        whitener = self.whitener
        return np.hstack([whitener, *(-four_ways(self.couplings()) @ whitener)])

    @cached_property
    def log_normaliser(self) -> float:
        """-log of the constant in eq. 7."""
        return float(np.linalg.slogdet(2 * np.pi * self.covariance)[1] / 2)


def four_ways(couplings: np.ndarray) -> np.ndarray:
    """From the (2, N, N) couplings, those of all four `NEIGHBOURS` (eq. 39)."""
    return np.concatenate([couplings, couplings.mT])


def kronecker_parts(matrix: np.ndarray, dates: int) -> tuple[np.ndarray, np.ndarray]:
    """The date and band parts of the nearest Kronecker product.

    A pair is known only up to a scale, so the date part is given the identity's norm and a
    trace that is not negative.
    """
    bands = len(matrix) // dates
    blocks = matrix.reshape(dates, bands, dates, bands).transpose(0, 2, 1, 3).reshape(dates**2, -1)
    if not blocks.any():
        return np.eye(dates), np.zeros((bands, bands))
    date_part = np.linalg.svd(blocks, full_matrices=False)[0][:, 0].reshape(dates, dates)
    date_part *= np.copysign(np.sqrt(dates), np.trace(date_part))
    return date_part, (date_part.ravel() @ blocks / dates).reshape(bands, bands)


@dataclass(eq=False)
class Moments:
    """Sums over a class's pixels, which are all that its pseudo-likelihood depends on.

    They are of u, a pixel followed by its neighbours, and m, which is 1 for those that count. A
    neighbour of another class doesn't count (eq. 3), and stands in u as zeros.
    """

    dates: int
    products: np.ndarray  # Σ u uᵀ, (5N, 5N)
    sums: np.ndarray  # Σ u mᵀ, (5N, 5)
    pairs: np.ndarray  # Σ m mᵀ, (5, 5)

    @classmethod
    def empty(cls, dates: int, bands: int) -> "Moments":
        """The sums over no pixels, for `add` to fill."""
        size = SITES * dates * bands
        return cls(dates, np.zeros((size, size)), np.zeros((size, SITES)), np.zeros((SITES, SITES)))

    @property
    def size(self) -> int:
        """N, the values in a pixel."""
        return len(self.products) // SITES

    @property
    def count(self) -> float:
        """How many pixels have been added."""
        return float(self.pairs[0, 0])

    def add(self, values: np.ndarray, centres: np.ndarray, alike: np.ndarray) -> None:
        """`values` is (lines, samples, N). Masks mark the pixels to add, and who counts."""
        lines, samples = np.nonzero(centres)
        bordered = np.pad(alike, 1)
        counts = np.ones((len(lines), SITES))
        sites = np.zeros((len(lines), SITES, self.size))
        sites[:, 0] = values[lines, samples]
        for site, (down, right) in enumerate(NEIGHBOURS, 1):
            counts[:, site] = there = bordered[lines + down + 1, samples + right + 1]
            sites[there, site] = values[lines[there] + down, samples[there] + right]
        flat = sites.reshape(len(lines), SITES * self.size)
        self.products += flat.T @ flat
        self.sums += flat.T @ counts
        self.pairs += counts.T @ counts

    def mean(self) -> np.ndarray:
        """The pixels' plain mean, (N,)."""
        return self.sums[: self.size, 0] / self.count

    def about(self, mean: np.ndarray) -> np.ndarray:
        """The mean of u uᵀ, once `mean` is taken from every pixel that counts."""
        means = np.kron(np.eye(SITES), mean[:, None])
        cross = (self.sums - means @ self.pairs / 2) @ means.T
        return (self.products - cross - cross.T) / self.count

    def covariance(self) -> np.ndarray:
        """The pixels' plain covariance, (N, N), with no regard to their neighbours."""
        mean = self.mean()
        return self.products[: self.size, : self.size] / self.count - np.outer(mean, mean)

    def blended(self, covariance: np.ndarray, share: float) -> "Moments":
        """As if `share` of the pixels came from white noise with this covariance and their mean.

        That is a prior which draws Σ towards `covariance` and θ towards zero.
        """
        means = np.tile(self.mean(), SITES)
        noise = np.kron(np.eye(SITES), covariance) + np.outer(means, means)
        made_up = share * self.count
        return Moments(
            self.dates,
            (1 - share) * self.products + made_up * noise,
            (1 - share) * self.sums + made_up * means[:, None],
            (1 - share) * self.pairs + made_up,
        )


def log_pseudo_likelihood(field: Field, moments: Moments) -> float:
    """The mean over the class's pixels of their log density given their neighbours (eq. 33)."""
    residual = field.residual_filter
    squares = np.vdot(residual @ moments.about(field.mean), residual)
    return float(-squares / 2 - field.log_normaliser)
