"""A Gaussian Markov random field on a torus (Luettgen and Willsky, eq. 23), and its estimates.

Least squares gives invalid fields for most real textures. Maximum likelihood can't: it is the
field whose covariances at the neighbours' lags are the sample's, and finding it is convex.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

GRID = 128  # the side of the torus on which a field is fitted, and must be valid
MAX_REACH = 2

# One of each pair of opposite neighbours, nearest first, as (lines, samples).
_OFFSETS = np.array(
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0),
     (1, 2), (1, -2), (2, 1), (2, -1), (2, 2), (2, -2)]
)  # fmt: skip

_LEAST_PAIRS = 32  # of pixels, at each lag
# Shares of white noise, tried in turn. A ramp or pure stripes match no valid field without some.
_NUGGETS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0)
_NEWTON_STEPS = 200

_IMAGES_AT_ONCE = 16


def neighbour_offsets(neighbours: int) -> np.ndarray:
    """One offset for each opposite pair among a pixel's nearest 4, 8, 12, 20 or 24."""
    return _OFFSETS[: neighbours // 2]


def _cosines(offsets: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """cos(ω · offset) at each of the torus's frequencies: (offsets, lines, samples)."""
    down, across = (2 * np.pi * np.fft.fftfreq(side) for side in shape)
    return np.cos(offsets[:, :1, None] * down[:, None] + offsets[:, 1:, None] * across)


@dataclass(frozen=True, eq=False)
class Gmrf:
    """z(p) = Σ h (z(p + offset) + z(p − offset)) + e(p), where e has the given `variance`."""

    offsets: np.ndarray
    h: np.ndarray
    variance: float

    def response(self, shape: tuple[int, int] = (GRID, GRID)) -> np.ndarray:
        """1 − 2 Σ h cos(ω · offset), which is positive everywhere for a valid field."""
        return 1 - 2 * np.tensordot(self.h, _cosines(self.offsets, shape), 1)

    def spectrum(self, shape: tuple[int, int]) -> np.ndarray:
        """The power at each frequency of a torus, (lines, samples), in `fft2`'s order."""
        return self.variance / self.response(shape)

    def blended(self, other: "Gmrf", share: float) -> "Gmrf":
        """The paper's θ_ω: `share` of the way to another field with the same offsets."""
        h = self.h + share * (other.h - self.h)
        return Gmrf(self.offsets, h, self.variance + share * (other.variance - self.variance))

    def torus_covariance(self, shape: tuple[int, int]) -> np.ndarray:
        """By lag, with lag zero at the centre, for every lag that fits in `shape`."""
        wrapped = np.fft.ifft2(self.spectrum(shape)).real
        return wrapped[np.ix_(*(np.arange(1 - side, side) for side in shape))]

    def plane_covariance(self) -> np.ndarray:
        """By lag, with lag zero at the centre, for a field without wrap. It is zero beyond.

        This is the covariance of white noise under the torus's filter, laid on the plane. So it is
        valid for an image of any size, which a table cut from the torus would not be.
        """
        response = np.fft.fftshift(np.fft.ifft2(np.sqrt(self.spectrum((GRID, GRID)))).real)
        power = np.abs(np.fft.rfft2(response, (2 * GRID, 2 * GRID), (0, 1))) ** 2
        return np.fft.fftshift(np.fft.irfft2(power))[1:, 1:]

    def draw(self, shape: tuple[int, int], count: int, rng: np.random.Generator) -> np.ndarray:
        """Exact draws, (count, lines, samples), on a torus of that shape."""
        white = np.fft.fft2(rng.standard_normal((count, *shape)))
        return np.fft.ifft2(white * np.sqrt(self.spectrum(shape))).real

    def log_likelihoods(self, images: np.ndarray, noise: float) -> np.ndarray:
        """Exact, by FFT, for complete toroidal images in white noise of that variance."""
        lines, samples = images.shape[-2:]
        spectrum = self.spectrum((lines, samples)) + noise
        power = np.abs(np.fft.fft2(images, norm="ortho")) ** 2
        return -(np.log(2 * math.pi * spectrum) + power / spectrum).sum(axis=(-2, -1)) / 2


class SampleError(ValueError):
    """No field can be fitted. The message completes "The image ..."."""


def fit_gmrf(image: np.ndarray, offsets: np.ndarray) -> tuple[float, Gmrf]:
    """A (lines, samples) image's mean, and the likeliest field of what is left. NaN is a gap."""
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
    basis = _cosines(np.vstack([(0, 0), offsets]), (GRID, GRID)).reshape(len(offsets) + 1, -1)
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
    if steps.size < _LEAST_PAIRS:
        raise SampleError(
            f"is too small: it needs {_LEAST_PAIRS} pairs of pixels {down} lines and "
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


def least_squares_features(images: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A row for each toroidal (lines, samples) image: h, then the residual's share of variance."""
    starts = range(0, len(images), _IMAGES_AT_ONCE)
    return np.vstack([_features(images[start:][:_IMAGES_AT_ONCE], offsets) for start in starts])


def _features(images: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    sums = [np.roll(images, r, (1, 2)) + np.roll(images, -r, (1, 2)) for r in offsets]
    neighbours = np.stack(sums, axis=1).reshape(len(images), len(offsets), -1)
    pixels = images.reshape(len(images), -1, 1)
    h = np.linalg.solve(neighbours @ neighbours.mT, neighbours @ pixels)
    residuals = pixels - neighbours.mT @ h
    return np.hstack([h[..., 0], (residuals**2).mean(axis=1) / pixels.var(axis=1)])


def nearest_class(found: np.ndarray, training: Sequence[np.ndarray]) -> np.ndarray:
    """The paper's cheap rival (section 4.3): for each row of features, the nearest class's index.

    `training` holds the `least_squares_features` of each class's images. The paper only cites this
    classifier. Here each feature's squared distance from a class's mean is divided by that class's
    variance of the feature.
    """
    distances = [
        ((found - known.mean(axis=0)) ** 2 / known.var(axis=0)).sum(axis=1) for known in training
    ]
    return np.argmin(distances, axis=0)
