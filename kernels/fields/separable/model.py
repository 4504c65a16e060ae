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
