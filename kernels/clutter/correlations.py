"""Correlation functions. Each takes signed lags along and across track, as arrays."""

from collections.abc import Callable

import numpy as np
from scipy import fft, special, stats

from swathsift.kernels.clutter.correlation_map import CorrelationMap
from swathsift.kernels.clutter.law import ClutterError, Ga0

Correlation = Callable[[np.ndarray, np.ndarray], np.ndarray]

ESTIMATED_LAGS = 16  # as in the paper's Example 4.2
_NEGLIGIBLE = 0.001  # Example 4.1's ε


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
    """An image's own correlation, from all pairs of its finite pixels.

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
    deviates[known] = special.ndtri(stats.rankdata(image[known]) / (known.sum() + 1))
    return of_gaussians(law, estimated(deviates))


def of_gaussians(law: Ga0, tau: Correlation) -> Correlation:
    """The correlation of amplitudes whose Gaussians have the correlation `tau`."""
    correlations = CorrelationMap(law)
    return lambda along, across: correlations.rho(tau(along, across))


def _lagged_sums(image: np.ndarray, lags: np.ndarray) -> np.ndarray:
    padded = [fft.next_fast_len(side + lags[-1], real=True) for side in image.shape]
    return fft.irfft2(np.abs(fft.rfft2(image, padded)) ** 2, padded)[np.ix_(lags, lags)]
