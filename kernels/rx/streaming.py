"""Streaming RX: each line against the running statistics of the flight."""

import numpy as np

from swathsift.kernels.jit import line_kernel
from swathsift.kernels.rx.moments import running_weight, update_moments
from swathsift.kernels.rx.whitening import cholesky, ridge_for, squared_lengths, whiten

RIDGE = 1e-6  # of the mean variance


@line_kernel
def learn_line(
    line: np.ndarray,
    lines_seen: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    factor: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Blend in the `lines_seen`th line, counted from 1, and renew the Cholesky factor."""
    update_moments(line, running_weight(lines_seen), mean, covariance, scratch)
    cholesky(covariance, ridge_for(mean, covariance, RIDGE), factor)


@line_kernel
def score_line(
    line: np.ndarray, mean: np.ndarray, factor: np.ndarray, scratch: np.ndarray, scores: np.ndarray
) -> None:
    """Fill float32 `scores` (samples,) with the line's squared Mahalanobis distances."""
    whiten(line, mean, factor, scratch)
    squared_lengths(scratch, scores)
