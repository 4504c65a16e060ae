"""The upward sweep of order-0 models over 32 × 32 patches, a few nodes at a time.

A node's state is S (w, border), with S = [B | A]. Integrating w out of its evidence gives a term
of the log-likelihood and the evidence for its border, so no downward sweep is needed. Both come
from one 16 × 16 gain, which depends only on the pattern of gaps beneath the node. Gains are kept
by a signature of that pattern, so whole patches, dead columns and lost lines all reuse theirs.
"""

import math

import numpy as np

from swathsift.kernels.fields.quadtree.haar import LEAF
from swathsift.kernels.fields.quadtree.matrices import product, transposed, whiten
from swathsift.kernels.jit import inline, kernel

LEVELS = 4  # the leaves are level 0
PATCH = LEAF << (LEVELS - 1)
STATE, BORDER = 16, 4
SLOTS = 509  # of kept gains; one more for each level holds that of a node without gaps

# The columns of `plan`. From SOURCE on: a leaf's first line and sample, or else its children.
LEVEL, OWNER, SOURCE = range(3)
# A slot holds the transposed gain, then the information for the border, then the constant term.
INFORMATION, CONSTANT = STATE, STATE + 1

_ROOT = LEVELS - 1
_DRIVEN = STATE - BORDER
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def load_grey(bands: np.ndarray, usable: np.ndarray, no_data: float, grey: np.ndarray) -> None:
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
    for turn in range(first, end):
        node = turn % len(plan)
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
                for i in range(STATE):
                    informations[node, model, i] = gains[slot, model, INFORMATION, i]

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
    for i in range(STATE):
        total = 0.0
        for j in range(STATE):
            total += gains[slot, model, j, i] * evidence[j]
        result[i] = total


@kernel
def _work_out_gains(
    node: np.ndarray,
    pixels: np.ndarray,
    steps: np.ndarray,
    noises: np.ndarray,
    informations: np.ndarray,
    slot: np.ndarray,
) -> None:
    driven = STATE if node[LEVEL] == _ROOT else _DRIVEN
    for model in range(len(noises)):
        information, constant = np.zeros((STATE, STATE)), 0.0
        for i in range(STATE):
            if node[LEVEL]:
                child, row = divmod(i, BORDER)
                for j in range(BORDER):
                    found = informations[node[SOURCE + child], model, BORDER * row + j]
                    information[i, BORDER * child + j] = found
            elif math.isfinite(pixels[i]):
                information[i, i] = 1.0 / noises[model]
                constant += math.log(2 * math.pi * noises[model])
        step = steps[model, node[LEVEL]]
        gain = transposed(step)
        joint = product(gain, product(information, step))
        for i in range(driven):
            joint[i, i] += 1.0
        slot[model, CONSTANT, 0] = constant + whiten(joint, gain, driven)
        for i in range(STATE):
            slot[model, INFORMATION, i] = joint[_DRIVEN + i // BORDER, _DRIVEN + i % BORDER]
            for j in range(STATE):
                slot[model, j, i] = gain[i, j]
