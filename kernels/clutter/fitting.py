"""Fits the G⁰_A law to amplitudes. Zeros and values that are not finite count as missing."""

import numpy as np
from scipy import optimize, special

from swathsift.kernels.clutter.law import MAX_SHAPE, ClutterError, Ga0

_LEAST_VALUES = 16
_ORDERS = (0.25, 0.5)  # beside the mean; higher moments of rough clutter converge too slowly
_LOG_MOST = float(np.log(MAX_SHAPE)) - 1e-9


def fit_moments(amplitudes: np.ndarray, looks: float | None = None) -> Ga0:
    """Match the moments of order 1 and ½, and ¼ too where `looks` is not known."""
    values = _usable(amplitudes)
    orders = _ORDERS if looks is None else _ORDERS[1:]
    mean = float(values.mean())
    measured = np.log([np.mean((values / mean) ** order) for order in orders])

    def law(logs: np.ndarray) -> Ga0:
        return Ga0.with_unit_mean(-np.exp(logs[0]), np.exp(logs[1]) if looks is None else looks)

    def misfit(logs: np.ndarray) -> np.ndarray:
        return np.log([law(logs).moment(order) for order in orders]) / measured - 1

    start, least = np.log([4, 4][: len(orders)]), np.log([0.501, 1][: len(orders)])
    found = optimize.least_squares(misfit, start, bounds=(least, _LOG_MOST), gtol=1e-14)
    unit = law(found.x)
    return Ga0(float(unit.alpha), float(unit.gamma * mean**2), float(unit.looks))


def fit_likelihood(amplitudes: np.ndarray, looks: float | None = None) -> Ga0:
    """Maximum likelihood, as if the values were independent: correlation only widens the error."""
    log_intensity = 2 * np.log(_usable(amplitudes))
    centre = log_intensity.mean()
    log_looks = (0.0, _LOG_MOST) if looks is None else (np.log(Ga0(-1, 1, looks).looks),) * 2
    found = optimize.minimize(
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
