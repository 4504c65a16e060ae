"""Endless correlated G⁰_A clutter, made a line at a time, with flat memory.

`ClutterField` follows the flight. The Gaussian field behind it is first-order autoregressive along
track, across track and across bands, so the last line is its whole state: there are no blocks,
seams or periods.

`FixedClutter` is a function of position, so that a place looks the same on every visit. Each node
of an endless square lattice has a random word, a hash of its coordinates.
"""

from collections.abc import Sequence

import numpy as np

from swathsift.kernels.clutter.correlations import CorrelationMap
from swathsift.kernels.clutter.law import Ga0
from swathsift.kernels.clutter.normals import STEP, fill_normal, mixed, new_counter
from swathsift.kernels.jit import inline, kernel

# G⁻¹(Φ(x)) is looked up, in steps of 0.002, for x within this many standard deviations.
_REACH = 7.0
_STEPS = 7001
_NEGLIGIBLE = 1e-7  # a weight that float32 would round away

_AROUND = np.array([[-1.0], [0.0], [1.0]])
_ROW_STEP = np.uint64(0xD1342543DE82EF95)
_SPECTRA = 4096  # nine at a time, with any weights, they never repeat in practice
# Node pitches in a pixel, which gives neighbours a correlation of about 0.5. The lattice lies
# askew, or a flight along one of its axes would see stripes.
_NODES_PER_PIXEL = 0.86 * np.exp(0.45j)
_TILE = 16  # points turned from rows into columns together: a cache line of float32


class ClutterField:
    """Neighbouring pixels have correlation `rho`, and neighbouring bands `band_correlation`.

    With several laws each sample picks one, and the correlations are exact for the first.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        laws: Sequence[Ga0],
        rho: float,
        band_correlation: float,
        seed: np.random.SeedSequence,
    ) -> None:
        """`shape` is a line's: (bands, samples)."""
        correlations = CorrelationMap(laws[0])
        self._tau = float(correlations.tau(rho))
        self._band_tau = float(correlations.tau(band_correlation, "band correlation"))
        self._line_tau = 0.0  # the first line has no past
        self._amplitudes = _Amplitudes(shape, laws)
        self._counter = new_counter(seed)
        self._gaussian = np.zeros(shape, np.float32)
        self._first_law = np.zeros(shape[1], np.uint32)

    def next_line(self, law_of_sample: np.ndarray | None = None) -> np.ndarray:
        """The next float32 (bands, samples) amplitudes, lent until the next call."""
        laws = self._first_law if law_of_sample is None else law_of_sample
        _advance(self._gaussian, self._counter, self._line_tau, self._tau, self._band_tau)
        self._line_tau = self._tau
        return self._amplitudes.of(self._gaussian, laws)


class _Amplitudes:
    """Turns a line of Gaussian deviates into amplitudes of G⁰_A laws."""

    def __init__(self, shape: tuple[int, int], laws: Sequence[Ga0]) -> None:
        deviates = np.linspace(-_REACH, _REACH, _STEPS)
        self._table = np.concatenate([law.from_gaussian(deviates) for law in laws], dtype="f4")
        self._line = np.empty(shape, np.float32)

    def of(self, gaussian: np.ndarray, law_of_sample: np.ndarray) -> np.ndarray:
        """Float32 (bands, samples), lent until the next call."""
        starts = law_of_sample.astype(np.uint32) * np.uint32(_STEPS)
        _look_up(gaussian, self._table, starts, self._line)
        return self._line


@kernel
def _advance(
    field: np.ndarray, counter: np.ndarray, line_tau: float, sample_tau: float, band_tau: float
) -> None:
    """Move a unit Gaussian (bands, samples) field on by one line."""
    bands, samples = field.shape
    white, spare = np.empty(samples, np.float32), np.empty(samples, np.float32)
    innovation = np.zeros(samples, np.float32)
    for band in range(bands):
        if band == 0 or abs(band_tau) < 1:  # otherwise the noise would get no weight
            fill_normal(white, counter)
            noise = _correlate_along(white, spare, sample_tau)
        _blend(innovation, noise, band_tau if band else 0.0)
        _blend(field[band], innovation, line_tau)


@inline
def _blend(old: np.ndarray, fresh: np.ndarray, tau: float) -> None:
    """old ← τ·old + √(1 − τ²)·fresh, which keeps unit variance."""
    keep, add = np.float32(tau), np.float32(np.sqrt(1 - tau * tau))
    for i in range(old.size):
        old[i] = keep * old[i] + add * fresh[i]


@inline
def _correlate_along(row: np.ndarray, spare: np.ndarray, tau: float) -> np.ndarray:
    """The same recursion from each sample to the next. Returns `row` or `spare`.

    Step by step it can't vectorise, so each pass doubles how far back the sums reach.
    """
    rest, add = row[1:], np.float32(np.sqrt(1 - tau * tau))
    for i in range(rest.size):
        rest[i] *= add
    reach = 1
    while reach < row.size and abs(tau) > _NEGLIGIBLE:
        weight, later, sums = np.float32(tau), row[reach:], spare[reach:]
        for i in range(reach):
            spare[i] = row[i]
        for i in range(later.size):
            sums[i] = later[i] + weight * row[i]
        row, spare, reach, tau = spare, row, 2 * reach, tau * tau
    return row


@kernel
def _look_up(field: np.ndarray, table: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """The nearest entry for each deviate, in the part of `table` where its sample `starts`."""
    bands, samples = field.shape
    reach, scale = np.float32(_REACH), np.float32((_STEPS - 1) / (2 * _REACH))
    entries = np.empty(samples, np.uint32)
    for band in range(bands):
        deviates, amplitudes = field[band], out[band]
        for i in range(samples):  # on its own, this loop vectorises
            position = (min(max(deviates[i], -reach), reach) + reach) * scale
            entries[i] = starts[i] + np.int32(position + np.float32(0.5))
        for i in range(samples):
            amplitudes[i] = table[entries[i]]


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
        self._amplitudes = _Amplitudes(shape, laws)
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
                weight = weights[node, first + point]
                spectrum = spectra[chosen[node, first + point]]
                for band in range(bands):
                    total[band] += weight * spectrum[band]
        for band in range(bands):
            row = out[band, first : first + count]
            for point in range(count):
                row[point] = tile[point, band]
