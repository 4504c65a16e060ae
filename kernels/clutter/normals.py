"""Gaussian deviates, several times quicker than NumPy's, and a camera's noise made from them.

Random words come from SplitMix64, which hashes a counter and so vectorises. A word's size is read
as a tail probability. Converting it to a float sorts it into bins that narrow towards the tail, so
one look-up gives steps of about 0.006 in the middle and still reaches 6.3 standard deviations.
"""

import numpy as np
from scipy import special

from swathsift.kernels.jit import inline, kernel

STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


def _deviates_by_float_prefix() -> np.ndarray:
    """For each value of a float32's top 16 bits, the deviate at the middle of that bin."""
    middles = ((np.arange(2**15, dtype=np.uint32) << 16) | 0x8000).view(np.float32)
    both_tails = np.fmin(np.fmax(middles, np.float32(0.5)), np.float32(2**31)) / 2**31
    sizes = -special.ndtri(both_tails.astype(np.float64) / 2)
    return np.concatenate([sizes, -sizes]).astype(np.float32)


_DEVIATES = _deviates_by_float_prefix()


def new_counter(seed: np.random.SeedSequence) -> np.ndarray:
    """The whole state of a stream of deviates, which repeats only after 2⁶⁵ of them."""
    return seed.generate_state(1, np.uint64)


@inline
def mixed(state: np.uint64) -> np.uint64:
    """SplitMix64's hash."""
    word = (state ^ (state >> np.uint64(30))) * _FIRST_MIX
    word = (word ^ (word >> np.uint64(27))) * _SECOND_MIX
    return word ^ (word >> np.uint64(31))


@kernel
def fill_normal(out: np.ndarray, counter: np.ndarray) -> None:
    """Fill a float32 row with the stream's next standard Gaussian deviates."""
    hashes = np.empty((out.size + 1) // 2, np.uint64)
    state = counter[0]
    for i in range(hashes.size):
        state += STEP
        hashes[i] = mixed(state)
    counter[0] = state

    words, bits = hashes.view(np.int32), out.view(np.uint32)
    for i in range(out.size):
        out[i] = np.float32(words[i])
    for i in range(out.size):
        out[i] = _DEVIATES[bits[i] >> np.uint32(16)]


@kernel
def read_out(
    light: np.ndarray,
    counter: np.ndarray,
    electrons_per_count: float,
    read_noise: float,
    black_level: float,
    full_scale: float,
) -> np.ndarray:
    """Float32 (bands, samples) light to noisy uint16 counts. All levels are in counts.

    Shot noise is Gaussian with Poisson's variance: read noise hides the difference in the dark.
    """
    bands, samples = light.shape
    shot, floor = np.float32(1 / electrons_per_count), np.float32(read_noise**2)
    offset, top, zero = np.float32(black_level + 0.5), np.float32(full_scale), np.float32(0)
    counts = np.empty((bands, samples), np.uint16)
    noise = np.empty(samples, np.float32)
    for band in range(bands):
        fill_normal(noise, counter)
        signal, row = light[band], counts[band]
        for i in range(samples):
            level = signal[i] + offset + noise[i] * np.sqrt(shot * signal[i] + floor)
            row[i] = np.int32(min(max(level, zero), top))
    return counts
