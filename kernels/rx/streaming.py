"""Streaming RX: each line against the running statistics of the flight."""

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.rx.whitening import cholesky, ridge_for, running_weight, update_moments
from swathsift.kernels.simd.lanes import LANES, load, store

RIDGE = 1e-6  # of the mean variance
STEP = 2 * LANES  # samples that are whitened together, in registers


@line_kernel
def learn_line(
    line: np.ndarray,
    lines_seen: int,
    waiting: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    factor: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Blend in the `lines_seen`th line, counted from 1, and renew the Cholesky factor.

    The line joins the ring of `waiting` ones, whose rows are padded to whole steps.
    """
    kept = waiting[(lines_seen - 1) % len(waiting)]
    for band in range(len(line)):
        for sample in range(line.shape[1]):
            kept[band, sample] = line[band, sample]
    update_moments(line, running_weight(lines_seen), mean, covariance, scratch)
    cholesky(covariance, ridge_for(mean, covariance, RIDGE), factor)


@line_kernel
def score_lines(
    waiting: np.ndarray,
    first: int,
    mean: np.ndarray,
    factor: np.ndarray,
    white: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill float32 `scores` (n, samples) with ‖L⁻¹ (x − mean)‖², for lines from `first` on.

    `white` is float64 scratch, (bands + 1, STEP).
    """
    bands, samples = len(mean), scores.shape[1]
    for row in range(len(scores)):
        line = waiting[(first + row) % len(waiting)]
        for j in range(0, samples, STEP):
            _squared_lengths(line, j, mean, factor, white)
            lengths, out = white[bands], scores[row, j:]
            for k in range(min(STEP, samples - j)):
                out[k] = lengths[k]


@inline
def _squared_lengths(
    line: np.ndarray, j: int, mean: np.ndarray, factor: np.ndarray, white: np.ndarray
) -> None:
    """Whiten a step of samples by forward substitution; their lengths go in the last row."""
    left_total = right_total = load(line, (0, j)) * 0
    for i in range(len(mean)):
        left, right = load(line, (i, j)) - mean[i], load(line, (i, j + LANES)) - mean[i]
        for k in range(i):
            left = left - load(white, (k, 0)) * factor[i, k]
            right = right - load(white, (k, LANES)) * factor[i, k]
        scale = 1 / factor[i, i]
        left, right = left * scale, right * scale
        store(white, (i, 0), left)
        store(white, (i, LANES), right)
        left_total, right_total = left_total + left * left, right_total + right * right
    store(white, (len(mean), 0), left_total)
    store(white, (len(mean), LANES), right_total)
