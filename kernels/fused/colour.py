"""How oddly a pixel's spectrum departs from those beside it, in all bins.

A pixel less the mean of two opposite neighbours leaves a residual. Whitened by the residuals'
running covariance, a faint new colour is large and a change of brightness small. Taking the lesser
of the residuals across and along track ignores stripes, and leaves no echo beside a target.
"""

import numpy as np

from swathsift.kernels.detect.mirror import MARGIN, pad_mirrored, reflected
from swathsift.kernels.jit import inline, kernel, line_kernel
from swathsift.kernels.rx.whitening import fill_weights, ridge_for, running_weight, update_moments

REACH = 1  # pixels to each neighbour
RIDGE = 1e-5  # of the mean variance
BLOCK = 4  # bands are whitened this many at a time, and padded with zeros to suit
EARLY_ROWS = 64  # all of these are learnt from, and then one in LEARNING_STRIDE
LEARNING_STRIDE = 8
SURPRISE = 3.0  # a row whose mean oddness across track is above this is learnt from out of turn


@line_kernel
def store_line(line: np.ndarray, lines: int, ring: np.ndarray) -> None:
    """Put the newest of a stretch's `lines` in a ring of (2 REACH + 1, bands, padded samples)."""
    for band in range(len(line)):
        pad_mirrored(line[band], REACH, ring[(lines - 1) % len(ring), band])


@line_kernel
def take_residuals(ring: np.ndarray, row: int, lines: int, residuals: np.ndarray) -> None:
    """Fill (2, bands, samples): across track, then along. Halved, so that they can't overflow."""
    here = row % len(ring)
    before = reflected(row - REACH, lines) % len(ring)
    after = reflected(row + REACH, lines) % len(ring)
    half, quarter = np.float32(0.5), np.float32(0.25)
    for band in range(ring.shape[1]):
        for sample in range(residuals.shape[2]):
            j = MARGIN + sample
            own = half * ring[here, band, j]
            left, right = ring[here, band, j - REACH], ring[here, band, j + REACH]
            behind, ahead = ring[before, band, j], ring[after, band, j]
            residuals[0, band, sample] = own - quarter * left - quarter * right
            residuals[1, band, sample] = own - quarter * behind - quarter * ahead


@line_kernel
def learn_residuals(
    residuals: np.ndarray,
    rows_seen: int,
    moments: np.ndarray,
    factor: np.ndarray,
    scratch: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Blend the residuals across track into `moments`, the covariance with the mean below it."""
    bands = len(factor)
    mean, covariance = moments[bands], moments[:bands]
    stride = 1 if rows_seen <= EARLY_ROWS else LEARNING_STRIDE
    weight = stride * running_weight(rows_seen)
    update_moments(residuals[0, :bands], weight, mean, covariance, scratch)
    fill_weights(covariance, ridge_for(mean, covariance, RIDGE), factor, weights)


@line_kernel
def measure_oddness(
    residuals: np.ndarray, weights: np.ndarray, bands: int, scratch: np.ndarray, oddness: np.ndarray
) -> float:
    """Fill `oddness` with the lesser whitened residual's mean square over `bands`.

    `scratch` is float32 (BLOCK + 2, samples). Returns the row's mean across track, which is not
    finite if the weights are far out of date.
    """
    sums, across, along = scratch[:BLOCK], scratch[BLOCK], scratch[BLOCK + 1]
    _whitened_squares(residuals[0], weights, sums, across)
    _whitened_squares(residuals[1], weights, sums, along)
    total, share = np.float32(0), np.float32(1 / bands)
    for sample in range(len(oddness)):
        total += across[sample]
        oddness[sample] = share * (
            along[sample] if along[sample] < across[sample] else across[sample]
        )
    return np.float64(total * share) / len(oddness)


@kernel
def _whitened_squares(
    rows: np.ndarray, weights: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> None:
    """squares = ‖weights × rows‖², a 4 × 4 block of weights at a time. `sums` is left at zero."""
    for sample in range(len(squares)):
        squares[sample] = 0
    for i in range(0, len(weights), BLOCK):
        for k in range(0, i + 1, BLOCK):
            w0, w1 = _four(weights, i, k), _four(weights, i + 1, k)
            w2, w3 = _four(weights, i + 2, k), _four(weights, i + 3, k)
            if k < i:
                for j in range(len(squares)):
                    x = rows[k, j], rows[k + 1, j], rows[k + 2, j], rows[k + 3, j]
                    sums[0, j] += _dot(w0, x)
                    sums[1, j] += _dot(w1, x)
                    sums[2, j] += _dot(w2, x)
                    sums[3, j] += _dot(w3, x)
                continue
            for j in range(len(squares)):
                x = rows[k, j], rows[k + 1, j], rows[k + 2, j], rows[k + 3, j]
                a, b = sums[0, j] + _dot(w0, x), sums[1, j] + _dot(w1, x)
                c, d = sums[2, j] + _dot(w2, x), sums[3, j] + _dot(w3, x)
                sums[0, j] = sums[1, j] = sums[2, j] = sums[3, j] = 0
                squares[j] += a * a + b * b + c * c + d * d


@inline
def _four(weights: np.ndarray, i: int, k: int) -> tuple[np.float32, ...]:
    return weights[i, k], weights[i, k + 1], weights[i, k + 2], weights[i, k + 3]


@inline
def _dot(w: tuple[np.float32, ...], x: tuple[np.float32, ...]) -> np.float32:
    return w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3]
