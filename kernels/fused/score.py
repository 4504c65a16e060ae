"""The score: isolation against the clutter nearby, or oddness of colour, whichever is greater.

Rows wait in `history`, (3, lines, samples), for the lines after them: isolation smoothed across
track, the far contrast's middle value across track, and the colour score.
"""

import numpy as np

from swathsift.kernels.detect.mirror import MARGIN, pad_mirrored, reflected
from swathsift.kernels.fused.isolation import FAR_CONTRAST, ISOLATION, NEAR_CONTRAST
from swathsift.kernels.jit import inline, line_kernel

SPACING = 3  # clutter is sampled on a 5 × 5 lattice with this step
REACH = 2 * SPACING
SMOOTHING = 0.125  # the weight of each of two neighbours, on both axes
COLOUR_WEIGHT = 0.55
RIM = 4  # pixels from an edge at which its discount ends
_ISOLATION, _CLUTTER, _COLOUR = range(3)


@line_kernel
def file_row(
    measures: np.ndarray,
    oddness: np.ndarray,
    row: int,
    trimmed: bool,
    padded: np.ndarray,
    history: np.ndarray,
) -> None:
    """Put a row in `history`. `padded` is scratch."""
    slot, samples = row % history.shape[1], history.shape[2]
    pad_mirrored(measures[ISOLATION], 1, padded)
    for j in range(samples):
        history[_ISOLATION, slot, j] = _smooth(
            padded[MARGIN + j - 1], padded[MARGIN + j], padded[MARGIN + j + 1]
        )
    pad_mirrored(measures[FAR_CONTRAST], REACH, padded)
    for j in range(samples):
        at = MARGIN + j
        five = (
            padded[at - REACH],
            padded[at - SPACING],
            padded[at],
            padded[at + SPACING],
            padded[at + REACH],
        )
        history[_CLUTTER, slot, j] = _middle(five, trimmed)
    for j in range(samples):
        # Any strong feature is odd in colour too. This score is for what hardly shows otherwise.
        shown = np.float32(1) + measures[NEAR_CONTRAST, j]
        history[_COLOUR, slot, j] = np.float32(COLOUR_WEIGHT) * oddness[j] / (shown * shown) ** 2


@line_kernel
def score_row(
    history: np.ndarray,
    row: int,
    lines: int,
    trimmed: bool,
    clutter_floor: float,
    gain: float,
    rim_discount: float,
    scores: np.ndarray,
) -> None:
    """Fill float32 `scores` for a row of a stretch that has `lines` so far."""
    isolation, clutter = history[_ISOLATION], history[_CLUTTER]
    before, after = _at(isolation, row - 1, lines), _at(isolation, row + 1, lines)
    own, colour = _at(isolation, row, lines), _at(history[_COLOUR], row, lines)
    a, b = _at(clutter, row - REACH, lines), _at(clutter, row - SPACING, lines)
    c = _at(clutter, row, lines)
    d, e = _at(clutter, row + SPACING, lines), _at(clutter, row + REACH, lines)
    floor = np.float32(clutter_floor)
    for j in range(len(scores)):
        nearby = (_middle((a[j], b[j], c[j], d[j], e[j]), trimmed) + floor) / (
            np.float32(1) + floor
        )
        shape = _smooth(before[j], own[j], after[j]) / nearby
        scores[j] = np.float32(gain) * max(shape, colour[j])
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
def _middle(five: tuple[np.float32, ...], trimmed: bool) -> np.float32:
    """The median, or the mean of the middle three, which is smoother but feels a crowd sooner."""
    a, b, c, d, e = five
    one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))  # the first four's middle two
    if trimmed:
        least, most = min(min(a, b), min(c, d)), max(max(a, b), max(c, d))
        return (one + other + min(max(e, least), most)) * np.float32(1 / 3)
    return max(min(one, other), min(max(one, other), e))
