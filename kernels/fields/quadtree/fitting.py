"""Fitting a GMRF to a sample image, which may have gaps.

Least squares gives invalid fields for most real textures. Maximum likelihood can't: it is the
field whose covariances at the neighbours' lags are the sample's, and finding it is convex.
"""

import numpy as np

from swathsift.kernels.fields.quadtree.gmrf import GRID, Gmrf, cosines

LEAST_PAIRS = 32  # of pixels, at each lag
# Shares of white noise, tried in turn. A ramp or pure stripes match no valid field without some.
_NUGGETS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0)
_NEWTON_STEPS = 200


class SampleError(ValueError):
    """No field can be fitted. The message completes "The image ..."."""


def fit_gmrf(image: np.ndarray, offsets: np.ndarray) -> tuple[float, Gmrf]:
    """The image's mean, and the field of what is left. NaN is missing data."""
    values = image[np.isfinite(image)]
    if not values.size:
        raise SampleError("has no data")
    if values.min() == values.max():
        raise SampleError("is constant, so it has no texture to learn")
    with np.errstate(all="ignore"):
        mean, variance = float(values.mean()), float(values.var())
    if not 1e-80 < variance < 1e80:
        raise SampleError(f"has a variance of {variance:g}, which is out of range; rescale it")
    correlations = np.array([1 - _semivariance(image, offset) / variance for offset in offsets])
    basis = cosines(np.vstack([(0, 0), offsets]), (GRID, GRID)).reshape(len(offsets) + 1, -1)
    for nugget in _NUGGETS:
        weights = _matching_precision(np.r_[1, correlations / (1 + nugget)], basis)
        if weights is not None:
            return mean, Gmrf(offsets, -weights[1:] / (2 * weights[0]), variance / weights[0])
    raise SampleError("has too few adjoining pixels to show a texture")


def _semivariance(image: np.ndarray, offset: np.ndarray) -> float:
    """Half the mean squared step. Unlike a mean product, it is not biased by edges and gaps."""
    down, across = offset
    lines, samples = image.shape
    left, right = max(0, -across), max(0, across)
    first = image[: max(0, lines - down), left : max(0, samples - right)]
    steps = first - image[down:, right : max(0, samples - left)]
    steps = steps[np.isfinite(steps)]
    if steps.size < LEAST_PAIRS:
        raise SampleError(
            f"is too small: it needs {LEAST_PAIRS} pairs of pixels {down} lines and "
            f"{abs(across)} samples apart, and has {steps.size}"
        )
    return float(steps @ steps) / (2 * steps.size)


def _matching_precision(correlations: np.ndarray, basis: np.ndarray) -> np.ndarray | None:
    """Minimise w · correlations − mean log(w · basis) by Newton's method. None if unbounded."""

    def cost(weights: np.ndarray) -> float:
        precision = weights @ basis
        return weights @ correlations - np.log(precision).mean() if precision.min() > 0 else np.inf

    weights = np.eye(len(correlations))[0]
    for _ in range(_NEWTON_STEPS):
        scaled = basis / (weights @ basis)
        gradient = correlations - scaled.mean(axis=1)
        try:
            step = np.linalg.solve(scaled @ scaled.T / basis.shape[1], -gradient)
        except np.linalg.LinAlgError:
            return None
        decrement, before, length = -gradient @ step, cost(weights), 1.0
        if abs(decrement) < 1e-10:
            return weights
        while length > 1e-12 and cost(weights + length * step) > before - length * decrement / 4:
            length /= 2
        weights = weights + length * step
        if length <= 1e-12 or weights @ correlations <= 0:
            return None
    return None
