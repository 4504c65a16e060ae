"""The correlation ρ of G⁰_A amplitudes, and the correlation τ of the Gaussians behind them.

The paper's eq. 4 is a double integral for each τ. Mehler's formula turns it into one power series:
ρ(τ) = Σ c_k² τ^k / variance, where c_k is the k-th Hermite coefficient of G⁻¹(Φ(x)).

A `Correlation` is a function of signed lags along and across track: arrays, in pixels.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import scipy  # loads `stats`, which is slow to import, only for an estimate
from numpy.typing import ArrayLike
from scipy import fft, special

from swathsift.kernels.clutter.law import ClutterError, Ga0

_TERMS = 400
_DEVIATES = np.linspace(-12.0, 30.0, 2101)  # rough clutter's variance lies far up the tail
_TAUS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 4001))  # dense near ±1, where ρ bends most

Correlation = Callable[[np.ndarray, np.ndarray], np.ndarray]

ESTIMATED_LAGS = 16  # as in the paper's Example 4.2
_NEGLIGIBLE = 0.001  # Example 4.1's ε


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
        """The amplitudes' correlation that each Gaussian correlation `tau` gives (eq. 4)."""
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


def exponential(rho: float) -> Correlation:
    """ρ^(|k| + |l|): `rho` at lag one on both axes, and defined for a negative one too."""
    return lambda along, across: rho ** np.abs(along) * rho ** np.abs(across)


def shadowed(height: float, length: float) -> Correlation:
    """The paper's Example 4.1, ±a·exp(−lag²/L²): negative across track, like a tree's shadow."""
    if not 0 < length < np.inf:
        raise ClutterError(f"The correlation length must be above 0, not {length:g}.")

    def correlation(along: np.ndarray, across: np.ndarray) -> np.ndarray:
        lag = np.maximum(np.abs(along), np.abs(across))
        with np.errstate(over="ignore"):
            size = height * np.exp(-((lag / length) ** 2))
        signed = np.where(np.abs(along) == lag, size, -size)
        return np.where(lag == 0, 1.0, np.where(np.abs(size) < _NEGLIGIBLE, 0.0, signed))

    return correlation


def tabulated(table: np.ndarray) -> Correlation:
    """From a table with odd sides and lag zero in its middle; zero beyond it."""
    bordered = np.pad(table, 1)
    rows, columns = (side // 2 for side in bordered.shape)
    return lambda along, across: bordered[
        rows + np.clip(along, -rows, rows), columns + np.clip(across, -columns, columns)
    ]


def estimated(image: np.ndarray) -> Correlation:
    """A (lines, samples) image's own correlation, from all pairs of its finite pixels.

    The outer half of the lags fades to zero: a sudden cut is far from any valid correlation.
    """
    if image.ndim != 2 or min(image.shape) <= ESTIMATED_LAGS:
        raise ClutterError(
            f"Estimating a correlation needs an image over {ESTIMATED_LAGS} pixels each way."
        )
    known = np.isfinite(image)
    values = image[known].astype(np.float64)
    if values.size == 0 or np.ptp(values) == 0:
        raise ClutterError("The image is flat, so it has no correlation.")
    deviations = np.zeros(image.shape)
    deviations[known] = (values - values.mean()) / values.std()
    lags = np.arange(-ESTIMATED_LAGS, ESTIMATED_LAGS + 1)
    pairs = np.rint(_lagged_sums(known.astype(np.float64), lags))
    table = _lagged_sums(deviations, lags) / np.maximum(pairs, 1)
    fade = np.minimum(2 - 2 * np.abs(lags) / (ESTIMATED_LAGS + 1), 1)
    return tabulated(np.clip(table * np.outer(fade, fade), -1, 1))


def estimated_for(law: Ga0, image: np.ndarray) -> Correlation:
    """The correlation that makes fields of this law look like the image.

    With no fourth moment, a few bright pixels decide a sample correlation. Then τ is estimated
    instead, from the Gaussian deviates that have the pixels' ranks.
    """
    if law.alpha < -2:
        return estimated(image)
    known, deviates = np.isfinite(image), np.full(image.shape, np.nan)
    deviates[known] = special.ndtri(scipy.stats.rankdata(image[known]) / (known.sum() + 1))
    return of_gaussians(law, estimated(deviates))


def of_gaussians(law: Ga0, tau: Correlation) -> Correlation:
    """The correlation of amplitudes whose Gaussians have the correlation `tau`."""
    correlations = CorrelationMap(law)
    return lambda along, across: correlations.rho(tau(along, across))


def _lagged_sums(image: np.ndarray, lags: np.ndarray) -> np.ndarray:
    padded = [fft.next_fast_len(side + lags[-1], real=True) for side in image.shape]
    return fft.irfft2(np.abs(fft.rfft2(image, padded)) ** 2, padded)[np.ix_(lags, lags)]
