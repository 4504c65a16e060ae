"""A close look at a region, on whole arrays."""

import numpy as np


def look(window, peak, reach, masked, probed, colour_bands, good):
    """From (lines, samples, bands) with NaN where unknown. `peak` counts from its corner."""
    lines, samples, _ = window.shape
    step = int(np.ceil(max(lines, samples) / 16))
    shown = window[peak[0] % step :: step, peak[1] % step :: step][..., colour_bands]

    across = (np.arange(4) * max((samples - 1) // 3, 1))[:samples]
    border = np.sort(np.concatenate([window[0, across], window[-1, across]]), axis=0)
    background = border[np.isfinite(border).sum(axis=0) // 2, np.arange(len(good))]
    background[~good] = np.nan

    down, along = np.abs(np.indices((lines, samples)) - np.reshape(peak, (2, 1, 1)))
    unmasked = np.where(masked[:, None], np.nan, window)[..., probed]
    distance = np.nansum((unmasked - background[probed]).astype(float) ** 2, axis=2)
    distance[peak] *= 1.5
    distance[(np.maximum(down, along) > reach) | masked] = -1
    oddest = np.unravel_index(distance.argmax(), distance.shape) if distance.max() >= 0 else peak
    around = unmasked[(down <= reach + 1) & (along <= reach + 2)]
    return shown.transpose(0, 2, 1), np.where(good, window[oddest], np.nan), background, around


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
