"""Rows with mirrored margins."""

import numpy as np

from swathsift.kernels.jit import inline
from swathsift.kernels.mirror import reflected

MARGIN = 16  # on each side of a padded row: a cache line, so that the samples start on one


@inline
def mirror_margins(padded: np.ndarray, reach: int) -> None:
    """Fill the `reach` values of each margin that are nearest the samples."""
    samples = len(padded) - 2 * MARGIN
    for step in range(1, reach + 1):
        for outside in (-step, samples - 1 + step):
            padded[MARGIN + outside] = padded[MARGIN + reflected(outside, samples)]


@inline
def pad_mirrored(values: np.ndarray, reach: int, padded: np.ndarray) -> None:
    for sample in range(len(values)):
        padded[MARGIN + sample] = values[sample]
    mirror_margins(padded, reach)
