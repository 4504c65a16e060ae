"""Plain twins of the lattice's kernels."""

import numpy as np

_WORD = 2**64


def word(column, row, key):
    """SplitMix64's hash of a node, in Python's own integers."""
    state = (key + column * 0x9E3779B97F4A7C15 + row * 0xD1342543DE82EF95) % _WORD
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % _WORD
    state = (state ^ state >> 27) * 0x94D049BB133111EB % _WORD
    return state ^ state >> 31


def blend(spectra, chosen, weights):
    return np.einsum("kp,kpb->bp", weights.astype(float), spectra[chosen])
