"""Iterated conditional modes (eq. 12), over an image that arrives in strips.

A pixel's choice depends on labels up to two lines away. So each sweep can follow two lines behind
the one before it, and the result is exactly that of sweeping the whole image again and again.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from swathsift.kernels.fields.separable.label_field import UNKNOWN, LabelField
from swathsift.kernels.fields.separable.model import NEIGHBOURS
from swathsift.kernels.jit import inline, kernel

SWEEPS = 8
_REACH = 2


def settle(
    strips: Iterable[tuple[np.ndarray, np.ndarray]], field: LabelField, sweeps: int = SWEEPS
) -> Iterator[np.ndarray]:
    """From strips of starting labels and their `pattern_costs`, to strips of final labels.

    Labels are int8 (lines, samples), and those that start UNKNOWN stay so.
    """
    labels = costs = None
    reached = np.zeros(sweeps, int)  # each sweep's next line, among those held

    def advance(labels: np.ndarray, costs: np.ndarray, lag: int) -> np.ndarray:
        first = reached[-1]
        for index in range(sweeps):
            stop = max(0, len(labels) - lag * (index + 1))
            sweep(labels, costs, field.singles, field.pairs, reached[index], stop)
            reached[index] = stop
        return labels[first : reached[-1]].copy()

    for new_labels, new_costs in strips:
        if labels is None or costs is None:
            labels, costs = new_labels[:0], new_costs[:0]
        labels, costs = np.concatenate([labels, new_labels]), np.concatenate([costs, new_costs])
        if len(final := advance(labels, costs, _REACH)):
            yield final
        spent = max(0, reached[-1] - _REACH)
        labels, costs = labels[spent:], costs[spent:]
        reached -= spent
    if labels is not None and costs is not None:
        yield advance(labels, costs, 0)


@kernel
def sweep(
    labels: np.ndarray,
    costs: np.ndarray,
    singles: np.ndarray,
    pairs: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Give each pixel of these lines in turn the label that makes the whole image likeliest."""
    classes = len(singles)
    totals = np.empty(classes)
    for i in range(first, stop):
        for j in range(labels.shape[1]):
            best = labels[i, j]
            if best == UNKNOWN:
                continue
            for m in range(classes):
                totals[m] = costs[i, j, m, 0] - singles[m]
            for k in range(4):
                down, right = NEIGHBOURS[k]
                m = _label(labels, i + down, j + right)
                if m == UNKNOWN:
                    continue
                # Joining a neighbour turns V from -1 to 1, and enters its residual too.
                theirs, me = _pattern(labels, i + down, j + right, m), 1 << (k ^ 2)
                totals[m] += costs[i + down, j + right, m, theirs | me] - 2 * pairs[k & 1]
                totals[m] -= costs[i + down, j + right, m, theirs & ~me]
                mine = _pattern(labels, i, j, m)
                if mine >> k == 1:  # once for each class, at its last neighbour
                    totals[m] += costs[i, j, m, mine] - costs[i, j, m, 0]
            for m in range(classes):
                if totals[m] < totals[best]:
                    best = m
            labels[i, j] = best


@inline
def _label(labels: np.ndarray, i: int, j: int) -> int:
    inside = 0 <= i < labels.shape[0] and 0 <= j < labels.shape[1]
    return labels[i, j] if inside else UNKNOWN


@inline
def _pattern(labels: np.ndarray, i: int, j: int, label: int) -> int:
    pattern = 0
    for k in range(4):
        down, right = NEIGHBOURS[k]
        pattern |= (_label(labels, i + down, j + right) == label) << k
    return pattern
