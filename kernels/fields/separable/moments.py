"""Sums over a class's pixels, which are all that its pseudo-likelihood depends on."""

from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.separable.model import NEIGHBOURS, Field

SITES = 1 + len(NEIGHBOURS)


@dataclass(eq=False)
class Moments:
    """Of u, a pixel followed by its neighbours, and m, which is 1 for those that count.

    A neighbour of another class doesn't count (eq. 3), and stands in u as zeros.
    """

    dates: int
    products: np.ndarray  # Σ u uᵀ, (5N, 5N)
    sums: np.ndarray  # Σ u mᵀ, (5N, 5)
    pairs: np.ndarray  # Σ m mᵀ, (5, 5)

    @classmethod
    def empty(cls, dates: int, bands: int) -> "Moments":
        size = SITES * dates * bands
        return cls(dates, np.zeros((size, size)), np.zeros((size, SITES)), np.zeros((SITES, SITES)))

    @property
    def size(self) -> int:
        return len(self.products) // SITES

    @property
    def count(self) -> float:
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
        return self.sums[: self.size, 0] / self.count

    def about(self, mean: np.ndarray) -> np.ndarray:
        """The mean of u uᵀ, once `mean` is taken from every pixel that counts."""
        means = np.kron(np.eye(SITES), mean[:, None])
        cross = (self.sums - means @ self.pairs / 2) @ means.T
        return (self.products - cross - cross.T) / self.count

    def covariance(self) -> np.ndarray:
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
    """Eq. 33, for each pixel."""
    residual = field.residual_filter
    squares = np.vdot(residual @ moments.about(field.mean), residual)
    return float(-squares / 2 - field.log_normaliser)
