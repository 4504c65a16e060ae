"""An endless correlated G⁰_A field, made a line at a time.

The Gaussian field behind it is first-order autoregressive along track, across track and across
bands. The last line is therefore its whole state: there are no blocks, seams or periods.
"""

from collections.abc import Sequence

import numpy as np

from swathsift.kernels.clutter.correlation_map import CorrelationMap
from swathsift.kernels.clutter.law import Ga0
from swathsift.kernels.clutter.normals import fill_normal, new_counter
from swathsift.kernels.jit import inline, kernel

# G⁻¹(Φ(x)) is looked up, in steps of 0.002, for x within this many standard deviations.
_REACH = 7.0
_STEPS = 7001
_NEGLIGIBLE = 1e-7  # a weight that float32 would round away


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
        self._amplitudes = Amplitudes(shape, laws)
        self._counter = new_counter(seed)
        self._gaussian = np.zeros(shape, np.float32)
        self._first_law = np.zeros(shape[1], np.uint32)

    def next_line(self, law_of_sample: np.ndarray | None = None) -> np.ndarray:
        """The next float32 (bands, samples) amplitudes, lent until the next call."""
        laws = self._first_law if law_of_sample is None else law_of_sample
        _advance(self._gaussian, self._counter, self._line_tau, self._tau, self._band_tau)
        self._line_tau = self._tau
        return self._amplitudes.of(self._gaussian, laws)


class Amplitudes:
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
