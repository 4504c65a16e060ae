"""Mirroring at the edges of the swath and of a stretch of lines."""

import numpy as np

from swathsift.kernels.jit import inline


@inline
def reflected(index: int, length: int) -> int:
    """Where an index falls in a sequence that is continued as `np.pad(mode="reflect")` does."""
    if 0 <= index < length:
        return index
    period = max(2 * length - 2, 1)
    return min(index % period, -index % period)


@inline
def mirror_margins(row: np.ndarray, margin: int) -> None:
    """Fill a row's first and last `margin` values from the samples between them."""
    samples = len(row) - 2 * margin
    for step in range(1, margin + 1):
        row[margin - step] = row[margin + reflected(-step, samples)]
        row[margin + samples - 1 + step] = row[margin + reflected(samples - 1 + step, samples)]


@inline
def store_with_margins(rows: np.ndarray, padded: np.ndarray) -> None:
    """Copy rows into the middle of wider ones, and mirror them into the margins."""
    margin = (padded.shape[1] - rows.shape[1]) // 2
    for channel in range(len(rows)):
        inside = padded[channel, margin:]
        for sample in range(rows.shape[1]):
            inside[sample] = rows[channel, sample]
        mirror_margins(padded[channel], margin)
