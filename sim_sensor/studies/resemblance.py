"""How far a copy's second-order statistics are from its original's."""

from dataclasses import dataclass

import numpy as np

_LAGS = ((0, 1), (1, 0), (1, 1), (1, -1))  # with their opposites, all eight neighbours


@dataclass(frozen=True)
class Differences:
    """Each is the largest over all bands, or all pairs of them."""

    worst_mean: float  # as a share of the band's own mean
    between_bands: float
    lag_one: float  # along and across track
    eight_neighbours: float


def differences(original: np.ndarray, copy: np.ndarray) -> Differences:
    """Of two (lines, samples, bands) images."""
    (mean, bands, lags), (its_mean, its_bands, its_lags) = map(_statistics, (original, copy))
    return Differences(
        float(np.abs(its_mean / mean - 1).max()),
        float(np.abs(its_bands - bands).max()),
        float(np.abs(its_lags - lags)[:2].max()),
        float(np.abs(its_lags - lags).max()),
    )


def _statistics(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    mean = image.mean(axis=(0, 1), dtype=np.float64)
    unit = image - mean
    unit /= np.sqrt(_mean_products(unit, unit))
    pixels = unit.reshape(-1, len(mean))
    lines, samples, _ = unit.shape
    lags = []
    for down, across in _LAGS:
        left, right = max(-across, 0), max(across, 0)
        first = unit[: lines - down, left : samples - right]
        second = unit[down:, right : samples - left]
        sizes = np.sqrt(_mean_products(first, first) * _mean_products(second, second))
        lags.append(_mean_products(first, second) / sizes)
    return mean, pixels.T @ pixels / len(pixels), np.array(lags)


def _mean_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("lsb,lsb->b", first, second) / (first.shape[0] * first.shape[1])
