"""Averaging lines down to a coarser scale, and spreading that scale's scores back."""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel

_LARGEST = float(np.finfo(np.float32).max)


@kernel
def add_share(total: np.ndarray, line: np.ndarray, share: float) -> None:
    """total += share × line, both (bands, samples) and of one float type."""
    weight = total.dtype.type(share)
    for band in range(line.shape[0]):
        for sample in range(line.shape[1]):
            total[band, sample] += weight * line[band, sample]


@kernel
def take_cells(total: np.ndarray, scale: int, cells: np.ndarray) -> None:
    """Average `total` over each `scale` samples, and clear it.

    The last cell takes the remainder too: a narrow cell would be noisier, and look like a target.
    """
    bands, samples = total.shape
    last = cells.shape[1] - 1
    share = total.dtype.type(1 / scale)
    for band in range(bands):
        values, means = total[band], cells[band]
        for cell in range(last):
            means[cell] = share * values[np.uintp(cell * scale)]
        for offset in range(1, scale):
            for cell in range(last):
                means[cell] += share * values[np.uintp(cell * scale + offset)]
        rest = 0.0
        for sample in range(last * scale, samples):
            rest += values[sample] / (samples - last * scale)
        means[last] = rest
        for sample in range(samples):
            values[sample] = 0


@kernel
def spread_across(scores: np.ndarray, left: np.ndarray, share: np.ndarray, row: np.ndarray) -> None:
    """Give each sample the score of the cell on its `left`, with a `share` of the next one's."""
    last = np.uint32(len(scores) - 1)
    for sample in range(len(row)):
        near, far = scores[left[sample]], scores[min(np.uint32(left[sample] + 1), last)]
        row[sample] = near + share[sample] * (far - near)


@kernel
def combine_levels(
    rows: np.ndarray, levels: np.ndarray, line: int, squares: np.ndarray, scores: np.ndarray
) -> None:
    """Fill `scores` with the root of the summed squares of each level's scores at a line.

    A row of `levels` is a scale, the start and length of its ring within `rows`, and how many
    rows the ring has been given. `squares` is float64 scratch.
    """
    for sample in range(len(squares)):
        squares[sample] = 0
    for level in range(len(levels)):
        scale, start, depth, count = levels[level]
        if count > 0:
            position = min(max((line + 0.5) / scale - 0.5, 0.0), count - 1.0)
            earlier = rows[start + math.floor(position) % depth]
            later = rows[start + math.ceil(position) % depth]
            _add_squares(earlier, later, np.float32(position % 1), squares)
    for sample in range(len(scores)):
        scores[sample] = min(math.sqrt(squares[sample]), _LARGEST)


@inline
def _add_squares(
    earlier: np.ndarray, later: np.ndarray, share: np.float32, squares: np.ndarray
) -> None:
    for sample in range(len(squares)):
        score = np.float64(earlier[sample] + share * (later[sample] - earlier[sample]))
        squares[sample] += score * score
