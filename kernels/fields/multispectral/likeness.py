"""Making a fitted field's draws resemble its sample, whatever their size.

Real ground varies on scales that no small neighbourhood spans. A fit explains that with a sharp
peak at frequency zero, whose power a draw gets or misses by the luck of its lattice, and its
correlations go with it. So the longest waves are replaced by a smooth swell, which carries just
the covariance that the shorter ones leave over.
"""

from collections.abc import Iterable

import numpy as np

from swathsift.kernels.fields.multispectral.field import Field
from swathsift.kernels.fields.multispectral.frequencies import GRID, frequencies, shares

_SWELL = 0.08  # its spectrum's standard deviation in radians a pixel: correlated over 18 pixels
_LEAST_SWELL = 1e-6
_LEAST_PIXELS = 1024  # with fewer, a draw's covariance ought to differ from the sample's
_LEAST_PIXELS_A_COMPONENT = 8
_ROUNDS = 40


def matrix_power(matrix: np.ndarray, power: float, least: float = 1e-12) -> np.ndarray:
    """Of a symmetric matrix, with its eigenvalues raised to `least` first."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(least) ** power @ vectors.T


class Likeness:
    """The spectrum of a field with its swell, in units that make the sample's covariance I."""

    def __init__(self, field: Field, covariance: np.ndarray) -> None:
        self._field = field
        self.to_sample = np.linalg.cholesky(covariance)
        self._from_sample = np.linalg.inv(self.to_sample)
        grid, weights = frequencies(GRID), shares(GRID)
        detail = np.tensordot(weights, self._detail(*grid), 2).real
        left_over = matrix_power(np.eye(field.bands) - detail, 1, _LEAST_SWELL)
        self._swell = left_over / np.vdot(weights, _bell(*grid))
        self._trim = matrix_power(detail + left_over, -0.5)  # where the detail alone is too much

    def colourer(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        swell = _bell(along, across)[..., None, None] * self._swell
        return self._trim @ np.linalg.cholesky(self._detail(along, across) + swell)

    def _detail(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        # The fade's square falls as ω⁴, which is as fast as an MSAR's spectrum can rise.
        fade = 1 - _bell(along, across)[..., None, None]
        root = fade * (self._from_sample @ self._field.colourer(along, across))
        return root @ root.conj().swapaxes(2, 3)


def _bell(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    return np.exp(-(along[:, None] ** 2 + across**2) / (2 * _SWELL**2))


def pin(stretch: np.ndarray, strengths: np.ndarray) -> None:
    """Nudge a (lines, samples, bands) draw in place, to a mean of zero and a covariance of I.

    `strengths` shares the nudge among the lines, and averages 1.
    """
    lines, samples, bands = stretch.shape
    means = np.ones(samples, stretch.dtype) @ stretch / samples  # `mean` is slow over few bands
    gains = np.tile(np.eye(bands), (lines, 1, 1))
    if lines * samples >= _LEAST_PIXELS:
        squares = stretch.swapaxes(1, 2) @ stretch / samples
        for _ in range(_ROUNDS):
            moved = np.einsum("lij,lj->li", gains, means)
            shifted = moved - strengths[:, None] * moved.mean(axis=0)
            covariance = (gains @ squares @ gains.swapaxes(1, 2)).mean(axis=0)
            covariance += (shifted.T @ shifted - moved.T @ moved) / lines
            gains += strengths[:, None, None] * (np.eye(bands) - covariance) / 4
    stretch[:] = stretch @ gains.swapaxes(1, 2).astype(stretch.dtype)
    for band, excess in enumerate(np.einsum("lij,lj->i", gains, means) / lines):
        stretch[..., band] -= (excess * strengths[:, None]).astype(stretch.dtype)


def standardiser(lines: Iterable[np.ndarray]) -> np.ndarray:
    """The least change that gives a whole draw a mean of zero and a covariance of I.

    Each line is (samples, 1 + components), with ones first, and becomes line @ result.T. Unlike
    `pin` it suits hundreds of components, and holds no line.
    """
    sums = np.asarray(sum((line.T @ line).astype(np.float64) for line in lines))
    pixels, gain = sums[0, 0], np.eye(len(sums) - 1)
    mean = sums[0, 1:] / pixels
    if pixels >= max(_LEAST_PIXELS, _LEAST_PIXELS_A_COMPONENT * len(mean)):
        gain = matrix_power(sums[1:, 1:] / pixels - np.outer(mean, mean), -0.5)
    return np.vstack([np.eye(1, len(sums)), np.column_stack([-gain @ mean, gain])])
