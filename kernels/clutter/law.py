"""The G⁰_A amplitude law (Bustos, Flesia, Frery and Lucini, "Simulation of Spatially Correlated
Clutter Fields", section 2.1).

With r = nZ²/γ, the ratio r/(1 + r) has the Beta(n, −α) law. Everything here follows from that.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

MAX_SHAPE = 10_000.0  # of −α and of looks: by then the amplitude varies by under 1%


class ClutterError(ValueError):
    """Clutter that can't be made or fitted. The message is one sentence for the user."""


@dataclass(frozen=True)
class Ga0:
    """`alpha` is the roughness (nearer 0 is rougher), `gamma` the scale, `looks` the paper's n."""

    alpha: float
    gamma: float = 1.0
    looks: float = 1.0

    def __post_init__(self) -> None:
        if not -MAX_SHAPE <= self.alpha < 0:
            raise ClutterError(
                f"alpha must be negative, and no less than {-MAX_SHAPE:g}, not {self.alpha:g}."
            )
        if not 0 < self.gamma < math.inf:
            raise ClutterError(f"gamma must be a number above 0, not {self.gamma:g}.")
        if not 1 <= self.looks <= MAX_SHAPE:
            raise ClutterError(f"looks must be from 1 to {MAX_SHAPE:g}, not {self.looks:g}.")

    @classmethod
    def with_unit_mean(cls, alpha: float, looks: float) -> "Ga0":
        mean = cls(alpha, 1.0, looks).mean
        if math.isinf(mean):
            raise ClutterError(f"alpha must be below -0.5 for a finite mean, not {alpha:g}.")
        return cls(alpha, mean**-2, looks)

    def moment(self, order: float) -> float:
        """E[Z^order] (eq. 2), which is infinite unless −2n < order < −2α."""
        half = order / 2
        if not -self.looks < half < -self.alpha:
            return math.inf
        shapes = special.poch(-self.alpha, -half) * special.poch(self.looks, half)
        return float((self.gamma / self.looks) ** half * shapes)

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return self.moment(2) - self.mean**2 if self.alpha < -1 else math.inf

    def log_density(self, amplitude: ArrayLike) -> np.ndarray:
        """The logarithm of eq. 1."""
        z = np.asarray(amplitude, np.float64)
        n, inside = self.looks, (z > 0) & (z < np.inf)
        log_z = np.log(np.where(inside, z, 1.0))
        log_ratio = 2 * log_z + math.log(n / self.gamma)
        value = n * log_ratio - (n - self.alpha) * np.logaddexp(0, log_ratio) - log_z
        value += math.log(2) - special.betaln(n, -self.alpha)
        return np.where(inside, value, np.where(np.isnan(z), np.nan, -np.inf))

    def density(self, amplitude: ArrayLike) -> np.ndarray:
        return np.exp(self.log_density(amplitude))

    def distribution(self, amplitude: ArrayLike) -> np.ndarray:
        """P(Z ≤ amplitude)."""
        z = np.maximum(np.asarray(amplitude, np.float64), 0)
        return special.fdtr(2 * self.looks, -2 * self.alpha, -self.alpha * z * z / self.gamma)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        below = np.asarray(probability, np.float64)
        return self._amplitude(below, 1 - below)

    def from_gaussian(self, deviate: ArrayLike) -> np.ndarray:
        """G⁻¹(Φ(deviate)), exact far into the upper tail, where Φ itself rounds to 1."""
        x = np.asarray(deviate, np.float64)
        return self._amplitude(special.ndtr(x), special.ndtr(-x))

    def _amplitude(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        """The amplitude with these two tail probabilities, found from the smaller one."""
        lower = below < above
        a, b = np.where(lower, self.looks, -self.alpha), np.where(lower, -self.alpha, self.looks)
        beta = _beta_quantile(a, b, np.minimum(below, above))
        with np.errstate(divide="ignore", over="ignore"):
            ratio = np.where(lower, beta / (1 - beta), (1 - beta) / beta)
        return np.sqrt(ratio * self.gamma / self.looks)


def _beta_quantile(a: np.ndarray, b: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """SciPy's can be NaN past 1e-100 or so. By then the series' first term is exact."""
    with np.errstate(divide="ignore", invalid="ignore"):
        first_term = np.exp((np.log(tail) + np.log(a) + special.betaln(a, b)) / a)
    return np.where(first_term * (1 + b) < 1e-10, first_term, special.betaincinv(a, b, tail))
