"""Draws from a fitted field that have any width and no end, and that resemble its sample.

Fresh white noise goes through one fixed filter: the torus's impulse response, laid on the plane.
Tiles that overlap in their noise give exactly what one vast convolution would, so there is no seam,
no wrap and no period.

Real ground varies on scales that no small neighbourhood spans. A fit explains that with a sharp
peak at frequency zero, whose power a draw gets or misses by the luck of its lattice, and its
correlations go with it. So the longest waves are replaced by a smooth swell, which carries just
the covariance that the shorter ones leave over.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from swathsift.kernels.clutter.normals import fill_normal, new_counter
from swathsift.kernels.fields.multispectral.field import GRID, Field, Filter, frequencies, shares

_SIDE = GRID[0]  # of the filter, and of what is kept from each tile of twice that
_STRETCH_PIXELS, _STRETCH_LINES = 2**17, (256, 4096)

_SWELL = 0.08  # its spectrum's standard deviation in radians a pixel: correlated over 18 pixels
_LEAST_SWELL = 1e-6
_LEAST_PIXELS = 1024  # with fewer, a draw's covariance ought to differ from the sample's
_LEAST_PIXELS_A_COMPONENT = 8
_ROUNDS = 40


def impulse_response(colourer: Filter) -> np.ndarray:
    """A filter's taps, (lines, samples, bands, bands), with their peak in the middle."""
    return fft.fftshift(fft.irfft2(colourer(*frequencies(GRID)), GRID, axes=(0, 1)), axes=(0, 1))


def convolved(taps: np.ndarray, samples: int, seed: np.random.SeedSequence) -> Iterator[np.ndarray]:
    """Each line, as float32 (samples, bands).

    Inside, bands come first, so that products run along rows. Each block of noise is transformed
    across track once for both tiles that hold it, and only the lines that are kept come back.
    """
    bands, tile, counter = taps.shape[2], 2 * _SIDE, new_counter(seed)
    matrices = fft.rfft2(taps.astype(np.float32).transpose(2, 3, 0, 1).copy(), (tile, tile))
    lefts = range(0, samples, _SIDE)
    noise = np.empty((bands, _SIDE, (len(lefts) + 1) * _SIDE), np.float32)

    def next_blocks() -> list[np.ndarray]:
        for band in noise:
            fill_normal(band.reshape(-1), counter)
        return [fft.rfft(noise[..., left : left + tile]) for left in lefts]

    for earlier, later in itertools.pairwise(next_blocks() for _ in itertools.count()):
        lines = np.empty((_SIDE, len(lefts) * _SIDE, bands), np.float32)
        for left, *halves in zip(lefts, earlier, later, strict=True):
            white = fft.fft(np.concatenate(halves, axis=1), axis=1, overwrite_x=True)
            for band, row in enumerate(matrices):
                kept = fft.ifft((row * white).sum(axis=0), axis=0, overwrite_x=True)[_SIDE:]
                lines[:, left : left + _SIDE, band] = fft.irfft(kept)[:, _SIDE:]
        yield from lines[:, :samples]


def stretches(length: int | None, samples: int) -> Iterator[np.ndarray]:
    """Cuts a flight into stretches to `pin`, and gives the strength for each line of each.

    It fades to nothing where two stretches meet, so that they show no seam.
    """
    usual, done = int(np.clip(_STRETCH_PIXELS // samples, *_STRETCH_LINES)), 0
    while length is None or done < length:
        count = usual if length is None or length - done >= 2 * usual else length - done
        swell = 2 * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
        yield np.ones(count) if count == length else swell
        done += count


def _matrix_power(matrix: np.ndarray, power: float, least: float = 1e-12) -> np.ndarray:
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
        left_over = _matrix_power(np.eye(field.bands) - detail, 1, _LEAST_SWELL)
        self._swell = left_over / np.vdot(weights, _bell(*grid))
        self._trim = _matrix_power(detail + left_over, -0.5)  # where the detail alone is too much

    def colourer(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """As `Field.colourer`, with the longest waves replaced by the swell."""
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
        gain = _matrix_power(sums[1:, 1:] / pixels - np.outer(mean, mean), -0.5)
    return np.vstack([np.eye(1, len(sums)), np.column_stack([-gain @ mean, gain])])
