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
def pad_mirrored(values: np.ndarray, padded: np.ndarray) -> None:
    """Copy values into the middle of a longer row, and mirror them into its margins."""
    margin = (len(padded) - len(values)) // 2
    inside = padded[margin:]
    for sample in range(len(values)):
        inside[sample] = values[sample]
    mirror_margins(padded, margin)
