"""A field of any width and without end: fresh white noise through one fixed filter.

The filter is the torus's impulse response, laid on the plane. Tiles that overlap in their noise
give exactly what one vast convolution would, so there is no seam, no wrap and no period.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import fft

from swathsift.kernels.clutter.normals import fill_normal, new_counter
from swathsift.kernels.fields.multispectral.frequencies import GRID, Filter, frequencies

_SIDE = GRID[0]  # of the filter, and of what is kept from each tile of twice that
_STRETCH_PIXELS, _STRETCH_LINES = 2**17, (256, 4096)


def impulse_response(colourer: Filter) -> np.ndarray:
    """(lines, samples, bands, bands), with its peak in the middle."""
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
