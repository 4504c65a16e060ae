"""Mirroring at the edges of the swath and of a stretch of lines."""

import numpy as np

from swathsift.kernels.jit import inline, shared

MARGIN = 16  # on each side of a padded row: a cache line, so that the samples start on one


@shared
def reflected(index: int, length: int) -> int:
    """Where an index falls in a sequence that is continued as `np.pad(mode="reflect")` does."""
    if 0 <= index < length:
        return index
    period = max(2 * length - 2, 1)
    return min(index % period, -index % period)


@inline
def mirror_margins(padded: np.ndarray, reach: int) -> None:
    """Fill the `reach` values of each margin that are nearest the samples."""
    samples = len(padded) - 2 * MARGIN
    for step in range(1, reach + 1):
        for outside in (-step, samples - 1 + step):
            padded[MARGIN + outside] = padded[MARGIN + reflected(outside, samples)]


@inline
def pad_mirrored(values: np.ndarray, reach: int, padded: np.ndarray) -> None:
    """Copy a row into `padded`, (samples + 2 MARGIN,), and mirror `reach` values on each side."""
    for sample in range(len(values)):
        padded[MARGIN + sample] = values[sample]
    mirror_margins(padded, reach)
