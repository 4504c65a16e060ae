"""How oddly a pixel's spectrum departs from those beside it, in all bins.

A pixel less the mean of two opposite neighbours leaves a residual. Whitened by the residuals'
running covariance, a faint new colour is large and a change of brightness small. Taking the lesser
of the residuals across and along track ignores stripes, and leaves no echo beside a target.
"""

import numpy as np

from swathsift.kernels.fused.edges import reflected, store_with_margins
from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.rx.moments import running_weight, update_moments
from swathsift.kernels.rx.whitening import cholesky, ridge_for, squared_lengths, whiten

REACH = 2  # pixels to each neighbour
RIDGE = 1e-5  # of the mean variance
EARLY_ROWS = 16  # all of these are learnt from, and then one in LEARNING_STRIDE
LEARNING_STRIDE = 4
SURPRISE = 3.0  # a row whose mean oddness is above this is learnt from out of turn


@kernel
def store_line(line: np.ndarray, lines: int, ring: np.ndarray) -> None:
    """Put the newest of a stretch's `lines` in a ring of (2 REACH + 1, bands, padded samples)."""
    store_with_margins(line, ring[(lines - 1) % len(ring)])


@kernel
def measure_oddness(
    ring: np.ndarray,
    row: int,
    lines: int,
    rows_seen: int,
    moments: np.ndarray,
    factor: np.ndarray,
    residuals: np.ndarray,
    scratch: np.ndarray,
    lengths: np.ndarray,
    oddness: np.ndarray,
) -> None:
    """Fill the row's slot of `oddness` with the lesser whitened residual's mean square.

    `moments` is the covariance with the mean as a last row. `residuals` is float32 scratch of
    (2, bands, samples), `scratch` float64 (bands, samples), and `lengths` float32 (2, samples).
    """
    bands = len(factor)
    mean, covariance = moments[bands], moments[:bands]
    _take_residuals(ring, row, lines, residuals)
    across, along = lengths[0], lengths[1]
    learn = rows_seen <= EARLY_ROWS or rows_seen % LEARNING_STRIDE == 0
    if not learn:
        whiten(residuals[0], mean, factor, scratch)
        squared_lengths(scratch, across)
        learn = not _mean(across) < SURPRISE * bands
    if learn:
        stride = 1 if rows_seen <= EARLY_ROWS else LEARNING_STRIDE
        update_moments(residuals[0], stride * running_weight(rows_seen), mean, covariance, scratch)
        cholesky(covariance, ridge_for(mean, covariance, RIDGE), factor)
        whiten(residuals[0], mean, factor, scratch)
        squared_lengths(scratch, across)
    whiten(residuals[1], mean, factor, scratch)
    squared_lengths(scratch, along)
    least = oddness[row % len(oddness)]
    for sample in range(len(least)):
        least[sample] = min(across[sample], along[sample]) * np.float32(1 / bands)


@inline
def _take_residuals(ring: np.ndarray, row: int, lines: int, residuals: np.ndarray) -> None:
    """Halved, so that they can't overflow."""
    here = row % len(ring)
    before = reflected(row - REACH, lines) % len(ring)
    after = reflected(row + REACH, lines) % len(ring)
    half, quarter = np.float32(0.5), np.float32(0.25)
    for band in range(ring.shape[1]):
        for sample in range(residuals.shape[2]):
            own = half * ring[here, band, sample + REACH]
            left, right = ring[here, band, sample], ring[here, band, sample + 2 * REACH]
            residuals[0, band, sample] = own - quarter * left - quarter * right
        for sample in range(residuals.shape[2]):
            own = half * ring[here, band, sample + REACH]
            behind, ahead = ring[before, band, sample + REACH], ring[after, band, sample + REACH]
            residuals[1, band, sample] = own - quarter * behind - quarter * ahead


@inline
def _mean(values: np.ndarray) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total / len(values)
