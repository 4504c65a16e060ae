"""A thumbnail's stretch and tone curve, on whole arrays."""

import numpy as np


def thumbnail(colours, false_colour):
    """From (rows, 3, columns) with NaN where unknown."""
    values = colours.transpose(0, 2, 1).astype(float)
    low, high = np.nanmin(values), np.nanmax(values)
    levels = np.nan_to_num(np.floor((values - low) * 255 / (high - low) + 0.5))
    levels = 6 + levels * 249 / 255
    ordered = np.sort(levels.reshape(-1, 3 if false_colour else 1), axis=0)
    ground = np.minimum(ordered[len(ordered) // 2], 251)
    odds = levels / np.maximum(255 - levels, 1e-9) / (ground / (255 - ground)) * 110 / (255 - 110)
    return 255 * odds / (1 + odds)
