"""Regions from a whole map of scores at once."""

import numpy as np
from scipy import ndimage


def regions(scores, threshold):
    """(line_min, line_max, sample_min, sample_max, score, pixels) of each, with no length limit."""
    ordinary = [row[row <= threshold].astype(float) for row in scores]
    means = np.array([row.mean() if len(row) else threshold for row in ordinary])
    joinable = scores > (0.3 * means + 0.7 * threshold)[:, None]
    labels, count = ndimage.label(joinable, np.ones((3, 3)))
    found = []
    for label in range(1, count + 1):
        lines, samples = np.nonzero((labels == label) & (scores > threshold))
        if len(lines):
            box = (lines.min(), lines.max(), samples.min(), samples.max())
            found.append((*map(int, box), float(scores[lines, samples].max()), len(lines)))
    return sorted(found)
