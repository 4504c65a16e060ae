"""Connected components, one row of scores at a time."""

from typing import Any

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, kernel

# The pixels above threshold of one component. With none, the other fields mean nothing.
EXTENT = np.dtype(
    [
        ("line_min", np.int64),
        ("line_max", np.int64),
        ("sample_min", np.int64),
        ("sample_max", np.int64),
        ("peak_line", np.int64),
        ("peak_sample", np.int64),
        ("score", np.float64),
        ("pixels", np.int64),
    ]
)

# A long object is part of its own background, so its middle scores less than its ends. Pixels
# this far from the ordinary score up to the threshold join flagged ones, but are not counted.
JOIN_LEVEL = 0.7


@brief_kernel
def join_row(
    row: np.ndarray,
    threshold: float,
    line: int,
    max_lines: int,
    labels: np.ndarray,
    extents: np.ndarray,
    open_count: int,
    closed: np.ndarray,
) -> tuple[int, int]:
    """Extend the open components (8-connected) by a row; return how many are open and closed.

    `labels` (samples,) holds each pixel's component in the row before, or -1. The first
    `open_count` of `extents` (samples + 2,) are open, and `closed` receives those that end here.
    """
    closed_count = 0
    for index in range(open_count):
        if extents[index].pixels and line - extents[index].line_min >= max_lines:
            closed[closed_count] = extents[index]
            closed_count += 1
            extents[index].pixels = 0

    parents = np.empty(len(extents), np.int64)
    for index in range(open_count):
        parents[index] = index
    total = _add_runs(row, threshold, line, labels, extents, parents, open_count)

    # Components that reach this row stay open, and move to the front of the table.
    places = np.full(total, -1)
    for sample in range(len(row)):
        if labels[sample] >= 0:
            labels[sample] = _root(parents, labels[sample])
            places[labels[sample]] = 0
    open_count = 0
    for index in range(total):
        if places[index] == 0:
            extents[open_count] = extents[index]
            places[index] = open_count
            open_count += 1
        elif parents[index] == index and extents[index].pixels:
            closed[closed_count] = extents[index]
            closed_count += 1
    for sample in range(len(row)):
        if labels[sample] >= 0:
            labels[sample] = places[labels[sample]]
    return open_count, closed_count


@inline
def _add_runs(
    row: np.ndarray,
    threshold: float,
    line: int,
    labels: np.ndarray,
    extents: np.ndarray,
    parents: np.ndarray,
    total: int,
) -> int:
    """Give each run of joinable pixels a component, merged with those above it."""
    level = _join_level(row, threshold)
    samples = len(row)
    above_left = -1  # kept, since `labels` is overwritten from the left
    for sample in range(samples):
        above = labels[sample]
        if row[sample] > level:
            if sample == 0 or labels[sample - 1] < 0:
                parents[total] = total
                extents[total].pixels = 0
                total += 1
                _unite(extents, parents, total - 1, above_left)
                _unite(extents, parents, total - 1, above)
            if sample + 1 < samples:
                _unite(extents, parents, total - 1, labels[sample + 1])
            if row[sample] > threshold:
                _add_pixel(extents[_root(parents, total - 1)], line, sample, row[sample])
            labels[sample] = total - 1
        else:
            labels[sample] = -1
        above_left = above
    return total


@inline
def _join_level(row: np.ndarray, threshold: float) -> float:
    total, count = 0.0, 0
    for sample in range(len(row)):
        ordinary = row[sample] <= threshold  # false for NaN
        total += row[sample] if ordinary else 0.0
        count += ordinary
    mean = total / count if count else threshold
    return min(threshold, mean + JOIN_LEVEL * (threshold - mean))


@inline
def _root(parents: np.ndarray, index: int) -> int:
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index


@kernel
def _unite(extents: np.ndarray, parents: np.ndarray, one: int, other: int) -> None:
    if other < 0:
        return
    one, other = _root(parents, one), _root(parents, other)
    if one == other:
        return
    parents[one] = other
    kept, absorbed = extents[other], extents[one]
    if not kept.pixels:
        extents[other] = absorbed
    elif absorbed.pixels:
        kept.line_min = min(kept.line_min, absorbed.line_min)
        kept.line_max = max(kept.line_max, absorbed.line_max)
        kept.sample_min = min(kept.sample_min, absorbed.sample_min)
        kept.sample_max = max(kept.sample_max, absorbed.sample_max)
        kept.pixels += absorbed.pixels
        if absorbed.score > kept.score:
            kept.score = absorbed.score
            kept.peak_line, kept.peak_sample = absorbed.peak_line, absorbed.peak_sample


@inline
def _add_pixel(extent: Any, line: int, sample: int, score: float) -> None:
    if not extent.pixels:
        extent.line_min, extent.sample_min, extent.sample_max = line, sample, sample
        extent.score = -np.inf
    extent.line_max = line
    extent.sample_min = min(extent.sample_min, sample)
    extent.sample_max = max(extent.sample_max, sample)
    extent.pixels += 1
    if score > extent.score:
        extent.score, extent.peak_line, extent.peak_sample = score, line, sample
