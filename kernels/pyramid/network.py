"""Weighs evidence: a small perceptron with two hidden layers."""

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline
from swathsift.kernels.pyramid.cells import compress
from swathsift.kernels.pyramid.ground import combine

GAIN = 10  # an input is compress(GAIN × evidence): a logarithm, but for the least values


@brief_kernel
def log_odds(
    evidence: np.ndarray,
    limits: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    last: np.ndarray,
) -> np.ndarray:
    """For each row of (n, inputs) evidence, the log-odds that it is a target's.

    Inputs are held within `limits`, (2, inputs), past which the fit saw nothing. Each layer is
    float32 (its inputs + 1, its outputs), with the biases in the last row.
    """
    odds = np.zeros(len(evidence), np.float32)
    inputs, hidden = np.ones(len(first), np.float32), np.ones(len(second), np.float32)
    deeper = np.ones(len(last), np.float32)
    for index in range(len(evidence)):
        for k in range(len(inputs) - 1):
            value = compress(np.float32(GAIN) * evidence[index, k])
            inputs[k] = min(max(value, limits[0, k]), limits[1, k])
        _rectified(inputs, first, hidden)
        _rectified(hidden, second, deeper)
        for k in range(len(deeper)):
            odds[index] += deeper[k] * last[k, 0]
    return odds


@inline
def _rectified(inputs: np.ndarray, layer: np.ndarray, outputs: np.ndarray) -> None:
    combine(inputs, layer, len(layer), outputs)
    for k in range(layer.shape[1]):
        outputs[k] = max(outputs[k], np.float32(0))
