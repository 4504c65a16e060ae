"""Outlines that a detector drew itself, as rows of a float (n, 8) table, and how they overlap."""

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline

# The columns are a region's fields, in their order.
LINE_MIN, LINE_MAX, SAMPLE_MIN, SAMPLE_MAX, PEAK_LINE, PEAK_SAMPLE, SCORE, PIXELS = range(8)
LINES = [LINE_MIN, LINE_MAX, PEAK_LINE]
MARGIN = 0.25  # of a box's side, or a pixel: a peak this near is another part of the same object


@brief_kernel
def first_of_each(outlines: np.ndarray, raised: int, lag: int) -> np.ndarray:
    """True for each outline that is not of the same object as an earlier one that is kept.

    The first `raised` are kept already. Outlines come in order, give or take `lag` lines.
    """
    kept = np.ones(len(outlines), np.bool_)
    for index in range(raised, len(outlines)):
        own = outlines[index]
        for earlier in range(index - 1, -1, -1):
            other = outlines[earlier]
            if other[LINE_MAX] < own[LINE_MIN] - 3 * lag - 2:
                break
            if kept[earlier] and (_is_near(other, own) or _is_near(own, other)):
                kept[index] = False
                break
    return kept


@inline
def _is_near(box: np.ndarray, other: np.ndarray) -> bool:
    lines = max(np.rint(MARGIN * (box[LINE_MAX] - box[LINE_MIN] + 1) + 0.1), 1.0)
    samples = max(np.rint(MARGIN * (box[SAMPLE_MAX] - box[SAMPLE_MIN] + 1) + 0.1), 1.0)
    return bool(
        box[LINE_MIN] - lines <= other[PEAK_LINE] <= box[LINE_MAX] + lines
        and box[SAMPLE_MIN] - samples <= other[PEAK_SAMPLE] <= box[SAMPLE_MAX] + samples
    )


def touches(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of `others`, whether its box shares a pixel with any of `boxes`."""
    a, b = boxes[:, None], others[None]
    apart = (a[..., [0, 2]] > b[..., [1, 3]]) | (b[..., [0, 2]] > a[..., [1, 3]])
    return np.logical_not(apart.any(axis=2).all(axis=0))


def holds_peaks(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of `others`, whether its peak is in any of `boxes`."""
    return touches(boxes, others[:, [PEAK_LINE, PEAK_LINE, PEAK_SAMPLE, PEAK_SAMPLE]])
