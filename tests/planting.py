"""Targets of known size and colour, planted in (lines, samples, bands) cubes."""

import numpy as np
from scipy import ndimage


def spots(truth, side, rng, spacing=20):
    """Slices of squares on a jittered grid, clear of the real targets and of each other."""
    taken = ndimage.binary_dilation(truth, np.ones((7, 7)))
    step = spacing + 2 * side
    corners = np.stack(np.meshgrid(*(range(0, n - step + 1, step) for n in truth.shape)), axis=-1)
    corners = corners.reshape(-1, 2) + rng.integers(5, 6 + step // 2, (corners.size // 2, 2))
    squares = [np.s_[line : line + side, sample : sample + side] for line, sample in corners]
    return [square for square in squares if not taken[square].any()]


def rippled(spectra, amplitude, cycles, rng):
    """The same brightness in another colour."""
    phase = np.linspace(0, 2 * np.pi * cycles, spectra.shape[-1]) + rng.uniform(0, 2 * np.pi)
    changed = spectra * (1 + amplitude * np.sin(phase))
    return changed * spectra.sum(axis=-1, keepdims=True) / changed.sum(axis=-1, keepdims=True)


def found(scores, squares, truth, false_alarm_rate=1e-3):
    """Whether each square outscores all but this share of the background."""
    targets = truth.copy()
    for square in squares:
        targets[square] = True
    background = scores[~ndimage.binary_dilation(targets, np.ones((5, 5)))]
    threshold = np.nanquantile(background, 1 - false_alarm_rate)
    return [bool((scores[square] > threshold).any()) for square in squares]
