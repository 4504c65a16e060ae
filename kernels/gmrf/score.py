"""The detection statistic."""

import numpy as np

from swathsift.kernels.gmrf.model import CLUTTER, ENERGY, TARGET
from swathsift.kernels.jit import line_kernel

HIGHEST_SCORE = 1e30  # of a target on ground that has no variation at all

_EPSILON = float(np.finfo(np.float64).eps)
_BLURRED = 1e-8  # with a variance this far below the raw squares, half of the digits are gone


@line_kernel
def score_samples(
    sums: np.ndarray,
    betas: np.ndarray,
    counts: np.ndarray,
    bands: int,
    pixel_ratio: float,
    scores: np.ndarray,
    start: int,
    blurred: np.ndarray,
) -> bool:
    """Eq. 51, over the target's count of values, so that clutter scores near 1.

    `pixel_ratio` is the clutter's pixels over the target's. Fills `scores[0, start:]`. Marks the
    samples whose variance is `blurred` by a large offset, and says if those are most of any tile.

    Least squares can give an indefinite A, under which the strongest targets come out far below
    zero, so the score is the statistic's size.
    """
    rounding = _EPSILON * (64 + bands)  # a variance below this share of the raw squares is unknown
    any_blurred = False
    for tile in range(len(sums)):
        row, marks = scores[0, start + tile * sums.shape[2] :], blurred[tile]
        count = 0
        for j in range(counts[tile]):
            clutter, target = sums[tile, CLUTTER, j], sums[tile, TARGET, j]
            floor = rounding * sums[tile, ENERGY, j]
            twice = 2.0 if clutter > floor else 0.0  # flat ground's coefficients mean nothing
            for axis in range(3):
                clutter -= twice * betas[tile, axis, j] * sums[tile, CLUTTER + 1 + axis, j]
                target -= twice * betas[tile, axis, j] * sums[tile, TARGET + 1 + axis, j]
            score = pixel_ratio * abs(target) / max(clutter, floor)
            row[j] = min(score, HIGHEST_SCORE) if score > 0 else 0.0  # also for 0 / 0
            mark = clutter < _BLURRED * sums[tile, ENERGY, j]
            marks[j] = mark
            count += mark
        any_blurred |= 2 * count > counts[tile]
    return any_blurred
