"""Averaging lines down to a coarser scale, and spreading that scale's scores back."""

import math

import numpy as np

from swathsift.kernels.jit import inline, kernel, long_line_kernel

_LARGEST = float(np.finfo(np.float32).max)


@kernel
def add_share(total: np.ndarray, line: np.ndarray, share: float) -> None:
    """total += share × line, both (bands, samples) and of one float type."""
    weight = total.dtype.type(share)
    for band in range(line.shape[0]):
        for sample in range(line.shape[1]):
            total[band, sample] += weight * line[band, sample]


@long_line_kernel
def add_cell_means(cells: np.ndarray, line: np.ndarray, width: int) -> None:
    """Add a (bands, samples) line's mean over each `width` samples to float (bands, cells).

    The last cell takes all the samples that are left, be they fewer than `width` or more. Sums of
    other than two or four are float64, so that on flat ground the last cell equals the rest.
    """
    for band in range(len(line)):
        add_row_means(cells[band], line[band], width, 1.0)


@inline
def add_row_means(into: np.ndarray, values: np.ndarray, width: int, weight: float) -> None:
    """`add_cell_means` for one band, with the means times `weight`."""
    whole = len(into) - (len(values) != len(into) * width)
    rest = len(values) - whole * width
    if width == 2:  # the usual widths are spelt out, since only a constant stride vectorises
        _add_means(into, values, whole, 2, weight, into.dtype.type)
    elif width == 4:
        _add_means(into, values, whole, 4, weight, into.dtype.type)
    else:
        _add_means(into, values, whole, width, weight, np.float64)
    if rest:
        _add_means(into[whole:], values[whole * width :], 1, rest, weight, np.float64)


@inline
def _add_means(
    into: np.ndarray, values: np.ndarray, cells: int, width: int, weight: float, kind: type
) -> None:
    share = kind(weight / width)
    for cell in range(cells):
        total = kind(0)
        for offset in range(width):
            total += kind(values[np.uintp(cell * width + offset)])
        into[cell] += share * total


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
