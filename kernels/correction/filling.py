"""Stand-ins for bad values, bad bands and masked pixels, in (bands, samples) lines."""

import numpy as np

from swathsift.kernels.correction.values import Limits, is_measured, storable
from swathsift.kernels.jit import inline, kernel

NARROW = 2  # gaps up to this wide are bridged; wider ones would show as smooth strips


@kernel
def clear_bad_values(
    values: np.ndarray,
    known: np.ndarray,
    usable: np.ndarray,
    no_data: float,
    out: np.ndarray,
    bad: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Copy a line with 0 for unmeasured values. Mark those and the `known` ones in `bad`.

    `counts` gets each pixel's number of bad values among the usable bands.
    """
    for s in range(len(counts)):
        counts[s] = 0
    for band in range(len(values)):
        row, cleared, marks, listed = values[band], out[band], bad[band], known[band]
        counted = usable[band]
        for s in range(len(row)):
            measured = is_measured(row[s], no_data)
            cleared[s] = row[s] if measured else out.dtype.type(0)
            marks[s] = counted & (listed[s] | (not measured))
            counts[s] += marks[s]


@inline
def _good_neighbours(bad: np.ndarray, usable: np.ndarray, band: int) -> tuple[int, int, float]:
    """The nearest good bands below and above, and the upper one's weight. One must exist."""
    below, above = band - 1, band + 1
    while below >= 0 and (bad[below] or not usable[below]):
        below -= 1
    while above < len(bad) and (bad[above] or not usable[above]):
        above += 1
    if below < 0:
        return above, above, 0.0
    if above == len(bad):
        return below, below, 0.0
    return below, above, (band - below) / (above - below)


@kernel
def fill_values(
    line: np.ndarray, bad: np.ndarray, usable: np.ndarray, pixels: np.ndarray, limits: Limits
) -> None:
    """Fill the bad values of `pixels` from their neighbouring bands.

    A straight line between bands misses absorption features, so the more alike of the two
    adjacent pixels lends its own departure from that line.
    """
    bands, samples = line.shape
    for s in pixels:
        for band in range(bands):
            if not (bad[band, s] and usable[band]):
                continue
            below, above, weight = _good_neighbours(bad[:, s], usable, band)
            low, high = np.float64(line[below, s]), np.float64(line[above, s])
            straight = low + weight * (high - low)
            value, nearest = straight, np.inf
            for n in range(max(s - 1, 0), min(s + 2, samples)):
                if bad[band, n] or bad[below, n] or bad[above, n]:
                    continue
                its_low, its_high = np.float64(line[below, n]), np.float64(line[above, n])
                its_straight = its_low + weight * (its_high - its_low)
                distance = abs(its_low - low) + abs(its_high - high)
                if distance < nearest and its_straight != 0:
                    brightness = min(max(straight / its_straight, 0.0), 4.0)
                    value = straight + brightness * (line[band, n] - its_straight)
                    nearest = distance
            line[band, s] = storable(value, limits)


@kernel
def fill_bands(line: np.ndarray, bad: np.ndarray, limits: Limits) -> None:
    """Replace each bad band by the straight line between the nearest good ones."""
    usable = ~bad
    for band in range(len(line)):
        if bad[band]:
            below, above, weight = _good_neighbours(bad, usable, band)
            low, high, row = line[below], line[above], line[band]
            for s in range(len(row)):
                row[s] = storable((1 - weight) * low[s] + weight * high[s], limits)


@kernel
def make_up_pixels(line: np.ndarray, mask: np.ndarray, sound: np.ndarray, limits: Limits) -> None:
    """Give masked pixels values like the ground beside them. `sound` lists the other pixels.

    Narrow gaps are bridged. Wide ones and margins mirror the nearer side, as detectors do at
    the swath's edge, which keeps the ground's texture and covariance.
    """
    period = max(2 * len(sound) - 2, 1)
    passed = 0
    for s in range(len(mask)):
        if not mask[s]:
            passed += 1
            continue
        left = sound[passed - 1] if passed else -2 * len(mask) - NARROW
        right = sound[passed] if passed < len(sound) else 3 * len(mask) + NARROW
        weight = (s - left) / (right - left)
        if right - left > NARROW + 1:
            place = (passed - 1 - (s - left) if weight <= 0.5 else passed + right - s) % period
            left = right = sound[min(place, period - place)]
        for band in range(len(line)):
            low = np.float64(line[band, left])
            line[band, s] = storable(low + weight * (line[band, right] - low), limits)
