"""Column gains, from the mean contrast between adjacent columns."""

import numpy as np

from swathsift.kernels.correction.values import contrast
from swathsift.kernels.jit import kernel

_FLOOR = np.float32(0.02)  # of a pixel's brightness
_EDGE = np.float32(0.1) ** 2  # a pair with more mean square contrast straddles an edge
_MOST = 0.3  # a greater mean contrast is an edge or a bad column, and no stripe
_SHAPE_MEMORY, _COMMON_MEMORY = 0.85, 0.6  # the ground mimics gains common to all bands more


@kernel
def measure_contrasts(
    line: np.ndarray, start: int, sound: np.ndarray, contrasts: np.ndarray, weights: np.ndarray
) -> None:
    """contrasts[k, i] compares samples start + i + 1 and start + i; its last row is their mean.

    A pair's weight is near 1 on even ground, small across an edge, and 0 beside a masked pixel.
    """
    bands, width = len(line), len(weights)
    share, mean = np.float32(1 / bands), contrasts[bands]
    for i in range(width):
        mean[i] = weights[i] = 0
    for band in range(bands):
        row = line[band, start:]
        for i in range(width):
            weights[i] += share * (abs(np.float32(row[i])) + abs(np.float32(row[i + 1])))
    for band in range(bands):
        row, out = line[band, start:], contrasts[band]
        for i in range(width):
            out[i] = contrast(np.float32(row[i + 1]), np.float32(row[i]), _FLOOR * weights[i])
    for i in range(width):
        weights[i] = 0
    for band in range(bands):
        out = contrasts[band]
        for i in range(width):
            mean[i] += share * out[i]
            weights[i] += share * out[i] * out[i]
    kept = sound[start:]
    for i in range(width):
        evenness = _EDGE / (_EDGE + weights[i])
        weights[i] = evenness * evenness * kept[i] * kept[i + 1]


@kernel
def count_agreement(
    contrasts: np.ndarray, means: np.ndarray, rate: float, shares: np.ndarray
) -> None:
    """Move shares[k] towards the share of pairs at which `means` foretold this line's contrasts.

    What is compared is the bend across track, which smooth ground lacks. Rows other than the
    last are also bent across bands, which removes most of the ground and none of the stripes.
    """
    bands, width = len(means) - 1, means.shape[1] - 1
    for k in range(bands + 1):
        low, high = (abs(k - 1) % bands, k + 1 if k + 1 < bands else abs(k - 1) % bands)
        half = np.float32(0.5 if k < bands else 0)
        c, c_low, c_high = contrasts[k], contrasts[low], contrasts[high]
        m, m_low, m_high = means[k], means[low], means[high]
        agree = np.float32(0)
        for i in range(width):
            seen = c[i + 1] - c[i] - half * (c_low[i + 1] - c_low[i] + c_high[i + 1] - c_high[i])
            told = m[i + 1] - m[i] - half * (m_low[i + 1] - m_low[i] + m_high[i + 1] - m_high[i])
            agree += np.float32(abs(seen - told) < abs(told))
        shares[k] += rate * (agree / width - shares[k])


@kernel
def learn_strip(
    line: np.ndarray,
    start: int,
    sound: np.ndarray,
    keep: float,
    scratch: np.ndarray,
    means: np.ndarray,
    rate: float,
    agreement: np.ndarray,
) -> float:
    """Test a strip's weighted `means` of contrasts on this line, then add the line to them.

    `means` has a row for each band, one for their mean, and one for the total weight, of which
    the share `keep` is carried over. `scratch` has the same shape. Returns the evidence for
    stripes, from 0 to 1: the running `agreement` of the bands, or that of their mean.
    """
    rows = len(means) - 1
    weights, totals = scratch[rows], means[rows]
    measure_contrasts(line, start, sound, scratch, weights)
    count_agreement(scratch, means[:rows], rate, agreement)
    for i in range(len(weights)):
        totals[i] = np.float32(keep) * totals[i] + weights[i]
        weights[i] = weights[i] / totals[i] if totals[i] > 0 else 0
    for k in range(rows):
        mean, seen = means[k], scratch[k]
        for i in range(len(weights)):
            mean[i] += weights[i] * (seen[i] - mean[i])
    total = best = 0.0
    for k in range(rows - 1):
        total, best = total + agreement[k], max(best, agreement[k])
    return max((total / (rows - 1) + best) / 2, agreement[rows - 1])


@kernel
def integrate(steps: np.ndarray, memory: float, out: np.ndarray) -> None:
    """Add to `out` the g that minimises Σ (g[s + 1] − g[s] − steps[s])² + λ Σ g[s]².

    With λ = (1 − memory)² / memory, that is a leaky sum from each side (exactly so, away from
    the ends). The leak keeps the ground's slow changes from being taken for gains.
    """
    scale, from_left, from_right = memory / (1 + memory), 0.0, 0.0
    end = len(steps)
    for s in range(end):
        from_left = memory * from_left + steps[s]
        from_right = memory * from_right + steps[end - 1 - s]
        out[s + 1] += scale * from_left
        out[end - 1 - s] -= scale * from_right


@kernel
def solve_gains(
    steps: np.ndarray, first: int, last: int, scratch: np.ndarray, gains: np.ndarray
) -> None:
    """Set gains[first:last] to undo the mean contrasts in `steps`, whose last row is their mean."""
    common, part, common_gain, gain = steps[len(gains)], scratch[0, 1:], scratch[1], scratch[2]
    for s in range(len(part)):
        part[s] = common[s] if abs(common[s]) < _MOST else 0
    for s in range(len(gain)):
        common_gain[s] = 0
    integrate(part, _COMMON_MEMORY, common_gain)
    for band in range(first, min(last, len(gains))):
        for s in range(len(part)):
            own = min(max(steps[band, s] - common[s], -_MOST), _MOST)
            part[s] = own if abs(common[s]) < _MOST else 0
        for s in range(len(gain)):
            gain[s] = common_gain[s]
        integrate(part, _SHAPE_MEMORY, gain)
        for s in range(len(gain)):
            log_gain = min(max(gain[s], -1.0), 1.0)
            gains[band, s] = (2 - log_gain) / (2 + log_gain)  # the inverse of `contrast`
