"""A chip's coding, on whole arrays of signed integers, which wrap by themselves."""

import numpy as np


def code_chip(values, gain_bits, may_repeat):
    """From (lines, bands, samples): the byte planes, the gains and the repeated pixels."""
    lines, bands, samples = values.shape
    repeats = np.zeros((lines, samples), bool)
    repeats[1:] = (values[1:] == values[:-1]).all(axis=1)
    repeats &= may_repeat and repeats.sum() * bands >= repeats.size

    neighbours = np.zeros_like(values)
    neighbours[:, :, 1:], neighbours[1:, :, 0] = values[:, :, :-1], values[:-1, :, 0]
    steps = (values - neighbours).transpose(1, 0, 2)[:, ~repeats]

    real = steps[:, 1:].astype(float)
    slopes = ((real[1:] * real[:-1]).sum(axis=1) + 1) / ((real[:-1] ** 2).sum(axis=1) + 1)
    gains = np.rint(2**gain_bits * slopes).clip(-127, 127).astype(np.int64)
    guesses = (steps[:-1] * gains[:, None] + 2 ** (gain_bits - 1)) // 2**gain_bits
    errors = np.concatenate([steps[:1], steps[1:] - guesses.astype(values.dtype)])

    zigzag = np.where(errors < 0, ~(2 * errors), 2 * errors).astype(f"<i{values.itemsize}")
    return zigzag.reshape(-1, 1).view(np.uint8).T, gains, repeats.reshape(-1)
