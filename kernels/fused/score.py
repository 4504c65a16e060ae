"""The score: isolation against the clutter nearby, or oddness of colour, whichever is greater.

Rows wait in `history`, (3, lines, samples), for the lines after them: the square root of
isolation smoothed across track, the contrast, and its trimmed mean across track.
"""

import math

import numpy as np

from swathsift.kernels.fused.edges import mirror_margins, reflected
from swathsift.kernels.jit import inline, kernel

SPACING = 3  # clutter is sampled on a 5 × 5 lattice with this step
REACH = 2 * SPACING
CLUTTER_FLOOR = 0.5  # of the flight's mean contrast: keeps ripples on calm water from scoring high
SMOOTHING = 0.125  # the weight of each of two neighbours, on both axes
COLOUR_WEIGHT = 0.42
RIM = 4  # pixels from an edge at which its discount ends
_ROOT, _CONTRAST, _CLUTTER = range(3)


@kernel
def file_row(measures: np.ndarray, row: int, padded: np.ndarray, history: np.ndarray) -> None:
    """Filter a row's isolation and contrast across track; `padded` has margins of REACH."""
    slot, samples = row % history.shape[1], history.shape[2]
    for sample in range(samples):
        padded[REACH + sample] = math.sqrt(measures[0, sample])
    mirror_margins(padded, REACH)
    for sample in range(samples):
        at = REACH + sample
        history[_ROOT, slot, sample] = _smooth(padded[at - 1], padded[at], padded[at + 1])
    for sample in range(samples):
        padded[REACH + sample] = history[_CONTRAST, slot, sample] = measures[1, sample]
    mirror_margins(padded, REACH)
    for sample in range(samples):
        history[_CLUTTER, slot, sample] = _trimmed_mean(
            padded[sample],
            padded[sample + SPACING],
            padded[sample + 2 * SPACING],
            padded[sample + 3 * SPACING],
            padded[sample + 4 * SPACING],
        )


@kernel
def score_row(
    history: np.ndarray,
    oddness: np.ndarray,
    row: int,
    lines: int,
    gain: float,
    rim_discount: float,
    scores: np.ndarray,
) -> None:
    """Fill float32 `scores` for a row of a stretch that has `lines` so far."""
    roots, clutter = history[_ROOT], history[_CLUTTER]
    before, own, after = (
        _at(roots, row - 1, lines),
        _at(roots, row, lines),
        _at(roots, row + 1, lines),
    )
    a, b = _at(clutter, row - REACH, lines), _at(clutter, row - SPACING, lines)
    c = _at(clutter, row, lines)
    d, e = _at(clutter, row + SPACING, lines), _at(clutter, row + REACH, lines)
    floor, one = np.float32(CLUTTER_FLOOR), np.float32(1)
    for j in range(len(scores)):
        root = _smooth(before[j], own[j], after[j])
        nearby = _trimmed_mean(a[j], b[j], c[j], d[j], e[j])
        scores[j] = root * root * (one + floor) / (nearby + floor)
    odd, contrast = _at(oddness, row, lines), _at(history[_CONTRAST], row, lines)
    for j in range(len(scores)):
        # Any strong feature is odd in colour too. This term is for what hardly shows otherwise.
        colour = np.float32(COLOUR_WEIGHT) * odd[j] / ((one + contrast[j]) * (one + contrast[j]))
        scores[j] = np.float32(gain) * max(scores[j], colour)
    if rim_discount > 0:
        _discount_rim(scores, min(row, lines - 1 - row), rim_discount)


@inline
def _discount_rim(scores: np.ndarray, lines_inside: int, discount: float) -> None:
    """A mirror closes any shape that the edge cuts, so scores near an edge are less sure."""
    for sample in range(len(scores)):
        inside = min(sample, len(scores) - 1 - sample, lines_inside, RIM - 1)
        scores[sample] *= np.float32(1) - np.float32(discount / RIM) * np.float32(RIM - 1 - inside)


@inline
def _at(ring: np.ndarray, row: int, lines: int) -> np.ndarray:
    return ring[reflected(row, lines) % len(ring)]


@inline
def _smooth(before: np.float32, own: np.float32, after: np.float32) -> np.float32:
    return np.float32(SMOOTHING) * (before + after) + np.float32(1 - 2 * SMOOTHING) * own


@inline
def _trimmed_mean(
    a: np.float32, b: np.float32, c: np.float32, d: np.float32, e: np.float32
) -> np.float32:
    """The mean of the middle three, which a target in one place does not raise."""
    low, high = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
    inner = max(min(a, b), min(c, d)) + min(max(a, b), max(c, d))
    return (inner + min(max(e, low), high)) * np.float32(1 / 3)
