"""Likelihoods of 32 × 32 patches as lines stream, with an even share of the work at each line.

It is the upward sweep of order-0 models, a few nodes at a time.

A node's state is S (w, border), with S = [B | A]. Integrating w out of its evidence gives a term
of the log-likelihood and the evidence for its border, so no downward sweep is needed. Both come
from one 16 × 16 gain, which depends only on the pattern of gaps beneath the node. Gains are kept
by a signature of that pattern, so whole patches, dead columns and lost lines all reuse theirs.
"""

import math
from collections.abc import Sequence

import numpy as np

from swathsift.kernels.fields.quadtree.image_tree import LEAF, QUADRANTS, border_steps
from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.simd.lanes import aligned_zeros, load, store

LEVELS = 4  # the leaves are level 0
PATCH = LEAF << (LEVELS - 1)
STATE, BORDER = 16, 4  # a state is as wide as the lanes that `load` and `store` move
SLOTS = 509  # of kept gains; one more for each level holds that of a node without gaps

# The columns of `plan`. From SOURCE on: a leaf's first line and sample, or else its children.
LEVEL, OWNER, SOURCE = range(3)
# A slot holds the transposed gain, then the information for the border, then the constant term.
INFORMATION, CONSTANT = STATE, STATE + 1

_ROOT = LEVELS - 1
_DRIVEN = STATE - BORDER
_MIXER = np.uint64(0x9E3779B97F4A7C15)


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
        _load_grey(np.zeros((1, 0)), np.zeros(0, bool), 0.0, self._strip[0])
        self._sweep_to(0)

    def push(self, bands: np.ndarray, usable: np.ndarray, no_data: float) -> None:
        """Add the mean of float64 (bands, samples) values, for the samples that are `usable`."""
        _load_grey(bands, usable, no_data, self._strip[self._lines % PATCH])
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


@kernel
def _load_grey(bands: np.ndarray, usable: np.ndarray, no_data: float, grey: np.ndarray) -> None:
    """The mean of (bands, samples) values; NaN where one is `no_data`, or not `usable`."""
    for sample in range(len(usable)):
        grey[sample] = 0.0 if usable[sample] else np.nan
    share = 1.0 / len(bands)
    for band in range(len(bands)):
        values = bands[band]
        for sample in range(len(usable)):
            value = values[sample]
            grey[sample] += np.nan if value == no_data else value * share


@kernel
def sweep_nodes(
    first: int,
    end: int,
    plan: np.ndarray,
    strip: np.ndarray,
    steps: np.ndarray,
    means: np.ndarray,
    noises: np.ndarray,
    signatures: np.ndarray,
    pulls: np.ndarray,
    informations: np.ndarray,
    keys: np.ndarray,
    gains: np.ndarray,
    sums: np.ndarray,
    finished: np.ndarray,
) -> None:
    """Do nodes `first` to `end` of a plan that repeats. A root moves its sums to `finished`."""
    evidence, result, pixels = np.empty(STATE), np.empty(STATE), np.empty(STATE)
    node = first % len(plan) - 1
    for _ in range(first, end):
        node = node + 1 if node + 1 < len(plan) else 0
        level, patch = plan[node, LEVEL], plan[node, OWNER]
        if level == 0:
            signature = _gather(strip, plan[node, SOURCE], plan[node, SOURCE + 1], pixels)
        else:
            signature = _joint_signature(signatures, plan, node)
        slot = int(np.int64(signature % np.uint64(SLOTS))) if signature else SLOTS + level
        key = signature * np.uint64(LEVELS) + np.uint64(level + 1)
        if keys[slot] != key:
            keys[slot] = key
            _work_out_gains(plan[node], pixels, steps, noises, informations, gains[slot])
        if signatures[node, 1] != key:
            signatures[node, 0], signatures[node, 1] = signature, key
            for model in range(len(means)):
                store(informations, (node, model, 0), load(gains, (slot, model, INFORMATION, 0)))

        for model in range(len(means)):
            deviance = gains[slot, model, CONSTANT, 0]
            if level == 0:
                deviance += _leaf_evidence(pixels, means[model], noises[model], evidence)
            else:
                for child in range(4):
                    source = plan[node, SOURCE + child]
                    for i in range(BORDER):
                        evidence[BORDER * child + i] = pulls[source, model, i]
            _apply(gains, slot, model, evidence, result)
            for i in range(STATE if level == _ROOT else _DRIVEN):
                deviance -= result[i] ** 2
            for i in range(BORDER):
                pulls[node, model, i] = result[_DRIVEN + i]
            sums[patch, model] -= deviance / 2
            if level == _ROOT:
                finished[patch, model], sums[patch, model] = sums[patch, model], 0.0


@inline
def _gather(strip: np.ndarray, line: int, sample: int, pixels: np.ndarray) -> np.uint64:
    """Copy out a leaf. Its signature has a bit for each gap."""
    gaps = 0
    for i in range(LEAF):
        for j in range(LEAF):
            value = strip[np.uint64(line + i), np.uint64(sample + j)]
            pixels[LEAF * i + j] = value
            gaps |= (not math.isfinite(value)) << (LEAF * i + j)
    return np.uint64(gaps)


@inline
def _joint_signature(signatures: np.ndarray, plan: np.ndarray, node: int) -> np.uint64:
    """A hash of the children's, which is zero if they all are."""
    joint = np.uint64(0)
    for child in range(4):
        joint = (joint ^ signatures[plan[node, SOURCE + child], 0]) * _MIXER
        joint ^= joint >> np.uint64(29)
    return joint


@inline
def _leaf_evidence(pixels: np.ndarray, mean: float, noise: float, evidence: np.ndarray) -> float:
    """Fill in R⁻¹y, and return yᵀR⁻¹y."""
    squares, weight = 0.0, 1.0 / noise
    for i in range(STATE):
        centred = pixels[i] - mean if math.isfinite(pixels[i]) else 0.0
        evidence[i] = centred * weight
        squares += centred * centred
    return squares * weight


@inline
def _apply(
    gains: np.ndarray, slot: int, model: int, evidence: np.ndarray, result: np.ndarray
) -> None:
    """result = gain × evidence, as two sums that don't wait for each other."""
    even = load(gains, (slot, model, 0, 0)) * evidence[0]
    odd = load(gains, (slot, model, 1, 0)) * evidence[1]
    for j in range(2, STATE, 2):
        even = even + load(gains, (slot, model, j, 0)) * evidence[j]
        odd = odd + load(gains, (slot, model, j + 1, 0)) * evidence[j + 1]
    store(result, (0,), even + odd)


@kernel
def _work_out_gains(
    node: np.ndarray,
    pixels: np.ndarray,
    steps: np.ndarray,
    noises: np.ndarray,
    informations: np.ndarray,
    slot: np.ndarray,
) -> None:
    """Eliminate w from [SᵀJS | Sᵀ], where J is the node's information about its state."""
    level = node[LEVEL]
    rows = np.empty((STATE, 2 * STATE))
    for model in range(len(noises)):
        rows[:] = 0.0
        seen = 0
        for i in range(STATE):
            weighted = load(steps, (model, level, i, 0)) * 0.0  # row i of J S
            if level:
                child, row = divmod(i, BORDER)
                for j in range(BORDER):
                    weight = informations[node[SOURCE + child], model, BORDER * row + j]
                    weighted = (
                        weighted + load(steps, (model, level, BORDER * child + j, 0)) * weight
                    )
            elif math.isfinite(pixels[i]):
                weighted = load(steps, (model, level, i, 0)) * (1.0 / noises[model])
                seen += 1
            for j in range(STATE):
                store(rows, (j, 0), load(rows, (j, 0)) + weighted * steps[model, level, i, j])
                rows[j, STATE + i] = steps[model, level, i, j]
        log_determinant = _eliminate(rows, STATE if level == _ROOT else _DRIVEN)
        slot[model, CONSTANT, 0] = log_determinant + seen * math.log(2 * math.pi * noises[model])
        for i in range(STATE):
            slot[model, INFORMATION, i] = rows[_DRIVEN + i // BORDER, _DRIVEN + i % BORDER]
            for j in range(STATE):
                slot[model, j, i] = rows[i, STATE + j]


@inline
def _eliminate(rows: np.ndarray, count: int) -> float:
    """Whiten the first `count` rows, with w's unit prior added; return their log determinant."""
    determinant = 1.0
    for i in range(count):
        pivot = rows[i, i] + 1.0
        left, right = load(rows, (i, 0)), load(rows, (i, STATE))
        for below in range(i + 1, STATE):
            factor = -rows[i, below] / pivot
            store(rows, (below, 0), load(rows, (below, 0)) + left * factor)
            store(rows, (below, STATE), load(rows, (below, STATE)) + right * factor)
        store(rows, (i, STATE), right * (1.0 / math.sqrt(pivot)))
        determinant *= pivot
    return math.log(determinant)
