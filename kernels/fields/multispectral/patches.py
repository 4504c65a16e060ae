"""Likelihoods of an image's patches.

A patch is no torus, and wrapping it would make smooth ground look rough. So the image is whitened
whole, and each patch sums its own pixels' share. That is the same measure for an MSAR and an MMRF.
"""

import itertools

import numpy as np
from scipy import ndimage

from swathsift.kernels.fields.multispectral.components import Components
from swathsift.kernels.fields.multispectral.field import GRID, Field, filtered, frequencies

_MARGIN = 16  # of a tile, which is left out since the wrap reaches it
_BESIDE_A_GAP = 0.02  # what each missing neighbour leaves of a pixel's weight


def pixel_log_likelihoods(
    field: Field, components: Components, mean: np.ndarray, image: np.ndarray
) -> np.ndarray:
    """Each pixel's share, (lines, samples), of the log-likelihood of an image without NaN.

    `image` is (lines, samples, bands), and is mirrored beyond its edges. `mean` is (bands,).
    """
    whitener = field.whitener(*frequencies(GRID))
    step, leading = GRID[0] - 2 * _MARGIN, field.bands
    lines, samples, _ = image.shape
    rows, columns = (np.pad(np.arange(n), (_MARGIN, GRID[0]), "reflect") for n in (lines, samples))
    unmix = np.linalg.inv(components.loadings).T
    inner = slice(_MARGIN, -_MARGIN)
    energies = np.empty((lines, samples))
    for top, left in itertools.product(range(0, lines, step), range(0, samples, step)):
        tile = image[np.ix_(rows[top : top + GRID[0]], columns[left : left + GRID[1]])]
        tile = (tile - mean) @ unmix
        energy = np.square(filtered(tile[..., :leading], whitener)).sum(axis=2)
        energy[1:, 1:] += np.square(components.whitened_minor(tile[..., leading:])).sum(axis=2)
        part = energies[top : top + step, left : left + step]
        part[:] = energy[inner, inner][: part.shape[0], : part.shape[1]]
    return field.log_peak(GRID) + components.log_peak() - energies / 2


def patch_sums(values: np.ndarray, known: np.ndarray, patch: int) -> np.ndarray:
    """Each patch's sum over its known pixels, or NaN if it has none.

    A value beside a gap or the edge rests on made-up neighbours, so the others stand in for it.
    """

    def summed(pixels: np.ndarray) -> np.ndarray:
        for axis in (0, 1):
            pixels = np.add.reduceat(pixels, np.arange(0, pixels.shape[axis], patch), axis)
        return pixels

    gaps = ndimage.correlate(1.0 - known, np.ones((3, 3)), mode="constant", cval=1)
    weights = known * _BESIDE_A_GAP**gaps
    with np.errstate(invalid="ignore"):
        return summed(1.0 * known) * summed(weights * values) / summed(weights)
