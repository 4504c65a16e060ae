"""Patch likelihoods for lines as they stream, with an even share of the work at each line."""

from collections.abc import Sequence

import numpy as np

from swathsift.kernels.fields.quadtree.haar import LEAF, QUADRANTS, border_steps
from swathsift.kernels.fields.quadtree.strip_sweep import (
    BORDER,
    CONSTANT,
    LEVELS,
    PATCH,
    SLOTS,
    STATE,
    load_grey,
    sweep_nodes,
)
from swathsift.kernels.simd.lanes import aligned_zeros


class StripLikelihoods:
    """Takes the lines of a strip of patches, then those of the next, without end.

    Model m is the order-0 `border_steps` of the field with `covariances[m]` by lag, about
    `means[m]`, in white noise of variance `noises[m]`.
    """

    def __init__(
        self,
        covariances: Sequence[np.ndarray],
        means: Sequence[float],
        noises: Sequence[float],
        samples: int,
    ) -> None:
        patches, models = -(-samples // PATCH), len(means)
        plan, self._ready = _plan(patches)
        self._nodes = len(plan)
        self._quota = -(-self._nodes // PATCH)
        self._strip = np.full((PATCH, patches * PATCH), np.nan)
        self._finished = np.zeros((patches, models))
        self._arrays = (
            plan,
            self._strip,
            np.array([_steps(covariance) for covariance in covariances]),
            np.array(means, np.float64),
            np.array(noises, np.float64),
            np.zeros((self._nodes, 2), np.uint64),  # each node's signature, and its gain's key
            np.zeros((self._nodes, models, BORDER)),
            np.zeros((self._nodes, models, BORDER**2)),
            np.zeros(SLOTS + LEVELS, np.uint64),
            aligned_zeros((SLOTS + LEVELS, models, CONSTANT + 1, STATE)),
            np.zeros((patches, models)),
            self._finished,
        )
        for array in self._arrays:  # touch every page now, so that no line waits for one
            array *= 1
        self._lines = self._done = 0
        # Compile now, rather than in the middle of a flight line.
        load_grey(np.zeros((1, 0)), np.zeros(0, bool), 0.0, self._strip[0])
        self._sweep_to(0)

    def push(self, bands: np.ndarray, usable: np.ndarray, no_data: float) -> None:
        """Add the mean of float64 (bands, samples) values, for the samples that are `usable`."""
        load_grey(bands, usable, no_data, self._strip[self._lines % PATCH])
        self._advance()

    def skip(self, count: int) -> None:
        """Add lost lines. Whole strips of them after the first change nothing, and cost nothing."""
        for _ in range(min(count, 2 * PATCH + count % PATCH)):
            self._strip[self._lines % PATCH] = np.nan
            self._advance()

    def latest(self) -> np.ndarray | None:
        """(patches, models) for the last whole strip, if any. A patch with no data has zeros."""
        if self._lines < PATCH:
            return None
        if self._done < (end := self._lines // PATCH * self._nodes):
            self._sweep_to(end)
        return self._finished

    def _advance(self) -> None:
        self._lines += 1
        strips, lines = divmod(self._lines, PATCH)
        self._sweep_to(min(strips * self._nodes + self._ready[lines], self._done + self._quota))

    def _sweep_to(self, end: int) -> None:
        sweep_nodes(self._done, end, *self._arrays)
        self._done = end


def _steps(covariance: np.ndarray) -> list[np.ndarray]:
    return [np.hstack([step.b, step.a]) for step in reversed(border_steps(covariance, PATCH, 0))]


def _plan(patches: int) -> tuple[np.ndarray, list[int]]:
    """A strip's nodes in the order they become possible, and how many are, by lines in."""
    plan: list[list[int]] = []
    places: dict[tuple[int, int, int], int] = {}
    ready = [0]
    for lines in range(1, PATCH + 1):
        for level in range(LEVELS):
            side = LEAF << level
            row = lines // side - 1
            for column in range(patches * PATCH // side if lines % side == 0 else 0):
                if level:
                    source = [places[level - 1, 2 * row + i, 2 * column + j] for i, j in QUADRANTS]
                else:
                    source = [row * side, column * side, 0, 0]
                places[level, row, column] = len(plan)
                plan.append([level, column * side // PATCH, *source])
        ready.append(len(plan))
    return np.array(plan, np.int64), ready
