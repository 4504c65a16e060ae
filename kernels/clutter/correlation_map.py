"""Between the correlation ρ of G⁰_A amplitudes and the correlation τ of the Gaussians behind them.

The paper's eq. 4 is a double integral for each τ. Mehler's formula turns it into one power series:
ρ(τ) = Σ c_k² τ^k / variance, where c_k is the k-th Hermite coefficient of G⁻¹(Φ(x)).
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from swathsift.kernels.clutter.law import ClutterError, Ga0

_TERMS = 400
_DEVIATES = np.linspace(-12.0, 30.0, 2101)  # rough clutter's variance lies far up the tail
_TAUS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 4001))  # dense near ±1, where ρ bends most


class CorrelationMap:
    """The paper's ϱ and its inverse δ, for one roughness and number of looks."""

    def __init__(self, law: Ga0) -> None:
        if law.alpha >= -1:
            raise ClutterError(
                f"alpha must be below -1, not {law.alpha:g}: rougher clutter has no variance, "
                "and so no correlation."
            )
        self._law = law
        self._rhos = _tabulated_rho(law.alpha, law.looks)

    @property
    def least_rho(self) -> float:
        """Skewed amplitudes can't mirror each other, so τ = −1 gives a ρ above −1."""
        return float(self._rhos[0])

    def rho(self, tau: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(tau, np.float64), _TAUS, self._rhos)

    def tau(self, rho: ArrayLike, name: str = "rho") -> np.ndarray:
        """The Gaussian correlation that gives `rho`. A refusal calls it by `name`."""
        wanted = np.asarray(rho, np.float64)
        refused = wanted[~((wanted >= self.least_rho) & (wanted <= 1))]
        if refused.size:
            raise ClutterError(
                f"{name} = {refused.min():g} can't be reached: with alpha = {self._law.alpha:g} "
                f"and looks = {self._law.looks:g} it must be from {self.least_rho:.3f} to 1."
            )
        return np.interp(wanted, self._rhos, _TAUS)


@functools.lru_cache(maxsize=64)
def _tabulated_rho(alpha: float, looks: float) -> np.ndarray:
    law = Ga0.with_unit_mean(alpha, looks)
    shares = _hermite_coefficients(law) ** 2 / law.variance
    shares[0] = 0.0
    # What the series leaves out comes from one tail, so it is half odd and half even.
    shares[-2:] += max(0.0, 1 - shares.sum()) / 2
    rhos = np.polynomial.polynomial.polyval(_TAUS, shares / shares.sum())
    rhos[-1] = 1.0
    return np.maximum.accumulate(rhos)


def _hermite_coefficients(law: Ga0) -> np.ndarray:
    """By the trapezoid rule, on Hermite functions: the bare polynomials would overflow."""
    x = _DEVIATES
    root_density = np.exp(-x * x / 4) / (2 * np.pi) ** 0.25
    weighted = (law.from_gaussian(x) - law.mean) * root_density * (x[1] - x[0])
    coefficients = np.empty(_TERMS)
    previous, current = np.zeros_like(x), root_density
    for k in range(_TERMS):
        coefficients[k] = weighted @ current
        previous, current = current, (x * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
    return coefficients
