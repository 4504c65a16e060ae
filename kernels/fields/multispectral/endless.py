"""A field of any width and without end: fresh white noise through one fixed filter.

The filter is the torus's impulse response, laid on the plane. Tiles that overlap in their noise
give exactly what one vast convolution would, so there is no seam, no wrap and no period.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from swathsift.kernels.fields.multispectral.frequencies import GRID, Filter, filtered, frequencies

_SIDE = GRID[0]  # of the filter, and of what is kept from each tile of twice that
_STRETCH_PIXELS, _STRETCH_LINES = 2**17, (256, 4096)


def impulse_response(colourer: Filter) -> np.ndarray:
    """(lines, samples, bands, bands), with its peak in the middle."""
    return fft.fftshift(fft.irfft2(colourer(*frequencies(GRID)), GRID, axes=(0, 1)), axes=(0, 1))


def convolved(taps: np.ndarray, samples: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Each line, as float32 (samples, bands)."""
    matrices = fft.rfft2(taps.astype(np.float32), (2 * _SIDE, 2 * _SIDE), axes=(0, 1))
    lefts = range(0, samples, _SIDE)
    shape = (_SIDE, (len(lefts) + 1) * _SIDE, taps.shape[2])
    earlier = rng.standard_normal(shape, np.float32)
    while True:
        noise = np.vstack([earlier, rng.standard_normal(shape, np.float32)])
        tiles = [filtered(noise[:, left : left + 2 * _SIDE], matrices) for left in lefts]
        yield from np.hstack([tile[_SIDE:, _SIDE:] for tile in tiles])[:, :samples].copy()
        earlier = noise[_SIDE:]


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
