"""The G⁰_A amplitude law, and its fit to data.

Equation numbers are those of Bustos, Flesia, Frery and Lucini, "Simulation of Spatially Correlated
Clutter Fields", section 2.1. With r = nZ²/γ, the ratio r/(1 + r) has the Beta(n, −α) law.
Everything here follows from that.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads `optimize`, which is slow to import, only for a fit
from numpy.typing import ArrayLike
from scipy import special

MAX_SHAPE = 10_000.0  # of −α and of looks: by then the amplitude varies by under 1%

_LEAST_VALUES = 16
_ORDERS = (0.25, 0.5)  # beside the mean; higher moments of rough clutter converge too slowly
_LOG_MOST = float(np.log(MAX_SHAPE)) - 1e-9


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
        """The law of that roughness and number of looks whose mean amplitude is 1."""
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
        """The mean amplitude, which is infinite unless α < −½."""
        return self.moment(1)

    @property
    def variance(self) -> float:
        """The amplitude's variance, which is infinite unless α < −1."""
        return self.moment(2) - self.mean**2 if self.alpha < -1 else math.inf

    def log_density(self, amplitude: ArrayLike) -> np.ndarray:
        """The logarithm of the density (eq. 1) at each amplitude."""
        z = np.asarray(amplitude, np.float64)
        n, inside = self.looks, (z > 0) & (z < np.inf)
        log_z = np.log(np.where(inside, z, 1.0))
        log_ratio = 2 * log_z + math.log(n / self.gamma)
        value = n * log_ratio - (n - self.alpha) * np.logaddexp(0, log_ratio) - log_z
        value += math.log(2) - special.betaln(n, -self.alpha)
        return np.where(inside, value, np.where(np.isnan(z), np.nan, -np.inf))

    def density(self, amplitude: ArrayLike) -> np.ndarray:
        """The probability density at each amplitude (eq. 1)."""
        return np.exp(self.log_density(amplitude))

    def distribution(self, amplitude: ArrayLike) -> np.ndarray:
        """P(Z ≤ amplitude)."""
        z = np.maximum(np.asarray(amplitude, np.float64), 0)
        return special.fdtr(2 * self.looks, -2 * self.alpha, -self.alpha * z * z / self.gamma)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """G⁻¹: the amplitude below which each `probability` lies."""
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


def fit_moments(amplitudes: np.ndarray, looks: float | None = None) -> Ga0:
    """Fit by the moments of order 1 and ½, and ¼ too where `looks` is not known.

    `amplitudes` has any shape. Zeros and values that are not finite count as missing.
    """
    values = _usable(amplitudes)
    orders = _ORDERS if looks is None else _ORDERS[1:]
    mean = float(values.mean())
    measured = np.log([np.mean((values / mean) ** order) for order in orders])

    def law(logs: np.ndarray) -> Ga0:
        return Ga0.with_unit_mean(-np.exp(logs[0]), np.exp(logs[1]) if looks is None else looks)

    def misfit(logs: np.ndarray) -> np.ndarray:
        return np.log([law(logs).moment(order) for order in orders]) / measured - 1

    start, least = np.log([4, 4][: len(orders)]), np.log([0.501, 1][: len(orders)])
    found = scipy.optimize.least_squares(misfit, start, bounds=(least, _LOG_MOST), gtol=1e-14)
    unit = law(found.x)
    return Ga0(float(unit.alpha), float(unit.gamma * mean**2), float(unit.looks))


def fit_likelihood(amplitudes: np.ndarray, looks: float | None = None) -> Ga0:
    """Fit by maximum likelihood, with `amplitudes` and `looks` as for `fit_moments`.

    The values are taken as independent: correlation only widens the error.
    """
    log_intensity = 2 * np.log(_usable(amplitudes))
    centre = log_intensity.mean()
    log_looks = (0.0, _LOG_MOST) if looks is None else (np.log(Ga0(-1, 1, looks).looks),) * 2
    found = scipy.optimize.minimize(
        _negative_log_likelihood,
        [np.log(4), 0.0, np.clip(np.log(4), *log_looks)],
        args=(log_intensity - centre,),
        jac=True,
        method="L-BFGS-B",
        bounds=[(np.log(0.01), _LOG_MOST), (-200, 200), log_looks],
        options={"ftol": 1e-13, "gtol": 1e-8},
    )
    roughness, level, fitted_looks = np.exp(found.x).tolist()
    return Ga0(-roughness, roughness * level * float(np.exp(centre)), looks or fitted_looks)


FITS = {"ml": fit_likelihood, "moments": fit_moments}


def _negative_log_likelihood(
    logs: np.ndarray, log_intensity: np.ndarray
) -> tuple[float, np.ndarray]:
    """Per value, with its gradient, in the logarithms of −α, −γ/α and n.

    γ itself grows in step with −α, which would leave the optimiser a long, narrow valley.
    """
    roughness, _, looks = np.exp(logs)
    log_ratio = log_intensity + (logs[2] - logs[0] - logs[1])
    mean_log = log_ratio.mean()
    mean_log1p = -special.log_expit(-log_ratio).mean()
    total = looks + roughness
    value = looks * mean_log - total * mean_log1p - special.betaln(looks, roughness)
    by_ratio = looks - total * special.expit(log_ratio).mean()
    shared = special.digamma(total) - mean_log1p
    by_roughness = roughness * (shared - special.digamma(roughness)) - by_ratio
    by_looks = looks * (shared - special.digamma(looks) + mean_log) + by_ratio
    return -value, -np.array([by_roughness, -by_ratio, by_looks])


def _usable(amplitudes: np.ndarray) -> np.ndarray:
    values = np.asarray(amplitudes, np.float64).ravel()
    values = values[np.isfinite(values) & (values != 0)]
    if (values < 0).any():
        raise ClutterError("Amplitudes can't be negative; convert decibels to amplitude first.")
    if values.size < _LEAST_VALUES or np.ptp(values) <= 1e-6 * values.max():
        raise ClutterError(f"A fit needs {_LEAST_VALUES} positive values that are not all alike.")
    return values
