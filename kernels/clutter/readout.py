"""A camera's own noise."""

import numpy as np

from swathsift.kernels.clutter.normals import fill_normal
from swathsift.kernels.jit import kernel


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
