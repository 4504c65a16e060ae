"""Random fields that are functions of position, so that a place looks the same on every visit.

Each node of an endless square lattice has a random word, a hash of its coordinates. Nothing is
remembered, so memory is flat however far one goes.
"""

from collections.abc import Sequence

import numpy as np

from swathsift.kernels.clutter.correlation_map import CorrelationMap
from swathsift.kernels.clutter.injector import Amplitudes
from swathsift.kernels.clutter.law import Ga0
from swathsift.kernels.clutter.normals import STEP, mixed, new_counter
from swathsift.kernels.jit import kernel

_AROUND = np.array([[-1.0], [0.0], [1.0]])
_ROW_STEP = np.uint64(0xD1342543DE82EF95)
_SPECTRA = 4096  # nine at a time, with any weights, they never repeat in practice
# Node pitches in a pixel, which gives neighbours a correlation of about 0.5. The lattice lies
# askew, or a flight along one of its axes would see stripes.
_NODES_PER_PIXEL = 0.86 * np.exp(0.45j)
_TILE = 16  # points turned from rows into columns together: a cache line of float32


def nodes_around(
    x: np.ndarray, y: np.ndarray, key: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 3 x 3 nodes nearest each point: uint64 words (3, 3, points), indexed by x then y; and
    how far the columns and the rows of nodes lie beyond the point, each float32 (3, points).
    """
    columns, rows = np.rint(x) + _AROUND, np.rint(y) + _AROUND
    words = _words(columns.astype(np.int64), rows.astype(np.int64), key)
    return words, (columns - x).astype(np.float32), (rows - y).astype(np.float32)


class FixedClutter:
    """G⁰_A amplitudes at any place, with a correlation of about 0.5 one pixel away.

    Each node has a Gaussian spectrum. A place blends its nine by a quadratic spline, at unit
    variance. With several laws each point picks one, as in `ClutterField`.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        laws: Sequence[Ga0],
        band_correlation: float,
        seed: np.random.SeedSequence,
    ) -> None:
        """`shape` is (bands, points)."""
        tau = float(CorrelationMap(laws[0]).tau(band_correlation, "band correlation"))
        spectra = np.random.default_rng(seed).standard_normal((shape[0], _SPECTRA), np.float32)
        for band in range(1, len(spectra)):
            spectra[band] = tau * spectra[band - 1] + np.sqrt(1 - tau * tau) * spectra[band]
        spectra -= spectra.mean(axis=1, keepdims=True)
        self._spectra = np.ascontiguousarray(spectra.T / spectra.std(axis=1))
        self._key = new_counter(seed)
        self._amplitudes = Amplitudes(shape, laws)
        self._gaussian = np.empty(shape, np.float32)

    def at(self, x: np.ndarray, y: np.ndarray, law_of_point: np.ndarray) -> np.ndarray:
        """Float32 (bands, points), lent until the next call. Places are in pixels."""
        place = (x + 1j * y) * _NODES_PER_PIXEL
        words, beyond_x, beyond_y = nodes_around(place.real, place.imag, self._key)
        weights = (_spline(beyond_x)[:, None] * _spline(beyond_y)).reshape(9, -1)
        chosen = (words.reshape(9, -1) & np.uint64(_SPECTRA - 1)).view(np.int64)
        blend(self._spectra, chosen, weights, self._gaussian)
        return self._amplitudes.of(self._gaussian, law_of_point)


def _spline(beyond: np.ndarray) -> np.ndarray:
    """The three nodes' weights, whose squares sum to 1."""
    shift = beyond[1]
    weights = np.array([(0.5 + shift) ** 2 / 2, 0.75 - shift**2, (0.5 - shift) ** 2 / 2])
    return weights / np.sqrt((weights**2).sum(axis=0))


@kernel
def _words(columns: np.ndarray, rows: np.ndarray, key: np.ndarray) -> np.ndarray:
    words = np.empty((3, 3, columns.shape[1]), np.uint64)
    for i in range(3):
        for j in range(3):
            for point in range(columns.shape[1]):
                column, row = np.uint64(columns[i, point]), np.uint64(rows[j, point])
                words[i, j, point] = mixed(key[0] + column * STEP + row * _ROW_STEP)
    return words


@kernel
def blend(spectra: np.ndarray, chosen: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out[band, point] = Σ over k of weights[k, point] · spectra[chosen[k, point], band]."""
    bands, points = out.shape
    tile = np.empty((_TILE, bands), np.float32)
    for first in range(0, points, _TILE):
        count = min(_TILE, points - first)
        tile[:] = 0
        for point in range(count):
            total = tile[point]
            for node in range(len(chosen)):
                weight, spectrum = (
                    weights[node, first + point],
                    spectra[chosen[node, first + point]],
                )
                for band in range(bands):
                    total[band] += weight * spectrum[band]
        for band in range(bands):
            row = out[band, first : first + count]
            for point in range(count):
                row[point] = tile[point, band]
