"""Gaussian models on trees, and their exact likelihood (Luettgen and Willsky, sections 2 and 3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.fields.quadtree.sweeps import OUTPUTS, whiten_tree

_SETS_AT_ONCE = 192  # enough to spread the cost of the gains, and few enough to stay in cache


@dataclass(frozen=True, eq=False)
class Node:
    """x(s) = a x(parent) + b w and y(s) = c x(s) + v, with w ~ N(0, I) and v ~ N(0, r) (eq. 1-2).

    The root's `a` has no columns, and the `c` of a node that is not measured has no rows.
    `r` must be positive definite.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    r: np.ndarray


class Tree:
    """Nodes are listed depth first, each before its children: node i is `models[kinds[i]]`.

    A data set holds the nodes' measurements end to end, in that order, with NaN where missing.
    """

    def __init__(self, depths: np.ndarray, kinds: np.ndarray, models: Sequence[Node]) -> None:
        self._depths, self._kinds = np.array(depths, np.int64), np.array(kinds, np.int64)
        self._sizes, self._matrices = _packed(models)
        _check_structure(self._depths, self._kinds, models)
        outputs = self._sizes[self._kinds, OUTPUTS]
        self._first_rows = np.cumsum(outputs) - outputs
        self.measurements = int(outputs.sum())

    def whiten(self, data: np.ndarray) -> tuple[np.ndarray, float]:
        """Residuals of unit variance (0 where missing), and the data covariance's log determinant.

        `data` is (sets, measurements). A measurement that one set lacks is left out of all.
        """
        if data.shape[1] != self.measurements:
            raise ValueError(f"the tree has {self.measurements} measurements, not {data.shape[1]}")
        present = np.isfinite(data).all(axis=0)
        columns = np.array(data.T, np.float64, order="C")
        columns[~present] = 0
        layout = (self._depths, self._kinds, self._first_rows, self._sizes, self._matrices)
        log_determinant = whiten_tree(*layout, present, columns)
        return columns.T, log_determinant

    def log_likelihoods(self, data: np.ndarray) -> np.ndarray:
        """Eq. 11 for each row of `data`. Rows with the same gaps share the costly half."""
        present = np.isfinite(data)
        alike: dict[bytes, list[int]] = {}
        for index, gaps in enumerate(np.packbits(present, axis=1)):
            alike.setdefault(gaps.tobytes(), []).append(index)
        deviances = present.sum(axis=1) * math.log(2 * math.pi)
        for indices in alike.values():
            for start in range(0, len(indices), _SETS_AT_ONCE):
                some = indices[start : start + _SETS_AT_ONCE]
                residuals, log_determinant = self.whiten(data[some])
                deviances[some] += log_determinant + np.einsum("ij,ij->i", residuals, residuals)
        return -deviances / 2


def _packed(models: Sequence[Node]) -> tuple[np.ndarray, np.ndarray]:
    side = max(max(*model.a.shape, len(model.c)) for model in models)
    sizes = np.zeros((len(models), 3), np.int64)
    matrices = np.zeros((len(models), 4, side, side))
    for model, size, planes in zip(models, sizes, matrices, strict=True):
        size[:] = *model.a.shape, len(model.c)
        parts = (model.a, model.b @ model.b.T, model.c, model.r)
        for plane, part in zip(planes, parts, strict=True):
            plane[: part.shape[0], : part.shape[1]] = part
    return sizes, matrices


def _check_structure(depths: np.ndarray, kinds: np.ndarray, models: Sequence[Node]) -> None:
    """The kernel checks no bounds."""
    if depths[0] != 0 or np.any(depths[1:] < 1) or np.any(np.diff(depths) > 1):
        raise ValueError("nodes must be listed depth first, from one root")
    states, inputs = np.array([model.a.shape for model in models])[kinds].T
    parent_states = np.zeros_like(states)
    for depth in range(1, depths.max() + 1):
        above, level = np.flatnonzero(depths == depth - 1), np.flatnonzero(depths == depth)
        parent_states[level] = states[above[np.searchsorted(above, level) - 1]]
    if np.any(inputs != parent_states):
        raise ValueError("each node's `a` must have a column for each state of its parent")
