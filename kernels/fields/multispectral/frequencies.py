"""The frequencies of a torus. Images are real, so only half are kept, as `rfft2` lays them out."""

from collections.abc import Callable

import numpy as np
from scipy import fft

Shape = tuple[int, ...]  # lines and samples
Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a matrix at each pair of frequencies

GRID = (128, 128)  # the torus that stands for a plane of any size
_FREQUENCIES_AT_ONCE = 2**15


def frequencies(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Radians a pixel, along and across track."""
    return 2 * np.pi * np.fft.fftfreq(shape[0]), 2 * np.pi * np.fft.rfftfreq(shape[1])


def phases(offsets: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """exp(iω · r): (along, across, offsets)."""
    down, sideways = np.outer(along, offsets[:, 0]), np.outer(across, offsets[:, 1])
    return np.exp(1j * down)[:, None] * np.exp(1j * sideways)


def response(
    offsets: np.ndarray, taps: np.ndarray, along: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Σ taps(r) exp(iω · r): (along, across, bands, bands), as in eq. 21 and 43."""
    return np.tensordot(phases(offsets, along, across), taps, 1)


def shares(shape: Shape) -> np.ndarray:
    """(along, across): each kept frequency's share of the lattice, its conjugate included."""
    counts = np.full(shape[1] // 2 + 1, 2.0)
    counts[0] = 1
    if shape[1] % 2 == 0:
        counts[-1] = 1
    return np.tile(counts / (shape[0] * shape[1]), (shape[0], 1))


def lattice_mean(values: np.ndarray, shape: Shape) -> float:
    return float(np.vdot(shares(shape), values))


def filtered(image: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """A toroidal (lines, samples, bands) image, through a matrix at each of its frequencies."""
    spectrum = np.einsum("lsij,lsj->lsi", matrices, fft.rfft2(image, axes=(0, 1)))
    return fft.irfft2(spectrum, image.shape[:2], axes=(0, 1), overwrite_x=True)


def coloured(image: np.ndarray, matrices_at: Filter) -> np.ndarray:
    """As `filtered`, but the matrices are made a few at a time, for an image that may be large."""
    spectrum = fft.rfft2(image, axes=(0, 1))
    along, across = frequencies(image.shape[:2])
    step = max(1, _FREQUENCIES_AT_ONCE // len(across))
    for start in range(0, len(along), step):
        rows = slice(start, start + step)
        matrices = matrices_at(along[rows], across)
        spectrum[rows] = np.einsum("lsij,lsj->lsi", matrices, spectrum[rows])
    return fft.irfft2(spectrum, image.shape[:2], axes=(0, 1), overwrite_x=True)
