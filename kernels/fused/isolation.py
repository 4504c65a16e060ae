"""How far a pixel's spectrum lies from the ground's in every direction.

An edge or a road resembles its neighbours in some direction; a target resembles them in none.
Lines are kept as a few broad channels, in a ring of (lines, channels, samples), and again
whitened, with mirrored margins. Line n of a stretch is in slot n % lines.
"""

import math

import numpy as np

from swathsift.kernels.fused.edges import reflected, store_with_margins
from swathsift.kernels.jit import inline, kernel
from swathsift.kernels.rx.moments import running_weight, update_moments
from swathsift.kernels.rx.whitening import cholesky, ridge_for, whiten

DIRECTIONS = 16
RIDGE = 0.15  # of the mean variance: whitening in full would raise noise to the level of terrain
RARITY_FLOOR = 0.3  # so that a target with the flight's mean spectrum still shows
CHANNELS_A_PASS = 3
_LEAST_LEVEL = 1e-9  # reached only on flat data
_RENEWAL_LINES = 8
_STALE_GROWTH = 4.0  # a metric is renewed early when the variance has grown by this factor


def neighbour_offsets(radii: tuple[int, ...]) -> np.ndarray:
    """(directions, radii, 2): the lines and samples from a pixel to those it is compared with."""
    angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    steps = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return np.rint(steps[:, None] * np.array(radii)[:, None]).astype(np.intp)


@kernel
def learn_channels(
    line: np.ndarray,
    lines: int,
    lines_seen: int,
    channels: np.ndarray,
    white: np.ndarray,
    moments: np.ndarray,
    metric: np.ndarray,
    ridge: float,
    scratch: np.ndarray,
) -> float:
    """Take in the newest of a stretch's `lines` and of the flight's `lines_seen`.

    `moments` is the covariance with the mean as a last row, and `metric` the Cholesky factor with
    the mean that `white` was made with. Returns the metric's ridge, to be given back next time.
    """
    count, newest = len(scratch), (lines - 1) % len(channels)
    _average_groups(line, channels[newest])
    mean, covariance = moments[count], moments[:count]
    update_moments(channels[newest], running_weight(lines_seen), mean, covariance, scratch)
    first, stop = newest, newest + 1
    wanted = ridge_for(mean, covariance, RIDGE)
    if (lines - 1) % _RENEWAL_LINES == 0 or wanted > _STALE_GROWTH * ridge:
        ridge = wanted
        cholesky(covariance, ridge, metric[:count])
        for channel in range(count):
            metric[count, channel] = mean[channel]
        first, stop = 0, min(lines, len(channels))  # both ends of a pair need the same metric
    for slot in range(first, stop):
        whiten(channels[slot], metric[count], metric[:count], scratch)
        store_with_margins(scratch, white[slot])
    return ridge


@inline
def _average_groups(line: np.ndarray, groups: np.ndarray) -> None:
    """Means of neighbouring bands, split as `np.array_split` does."""
    size, larger = divmod(len(line), len(groups))
    band = 0
    for group in range(len(groups)):
        members = size + (group < larger)
        total, share = groups[group], np.float32(1 / members)
        for sample in range(len(total)):
            total[sample] = 0
        for _ in range(members):
            for sample in range(len(total)):
                total[sample] += share * line[band, sample]
            band += 1


@kernel
def measure_row(
    white: np.ndarray, row: int, lines: int, offsets: np.ndarray, measures: np.ndarray
) -> None:
    """Compare a row's pixels with their neighbours.

    The first two of the four rows of `measures` become the isolation (the least, over directions,
    of the mean distance along one) and the contrast (the mean distance at the last radius).
    """
    slots, count, width = white.shape
    isolation, contrast, along, squares = measures[0], measures[1], measures[2], measures[3]
    samples, flat = len(isolation), white.reshape(-1)
    margin, radii = (width - samples) // 2, offsets.shape[1]
    centre = row % slots * count * width + margin
    for sample in range(samples):
        isolation[sample], contrast[sample], along[sample], squares[sample] = np.inf, 0, 0, 0
    for direction in range(len(offsets)):
        for radius in range(radii):
            slot = reflected(row + offsets[direction, radius, 0], lines) % slots
            other = slot * count * width + margin + offsets[direction, radius, 1]
            if count > CHANNELS_A_PASS:
                rest = CHANNELS_A_PASS * width
                for sample in range(samples):
                    squares[sample] = _squares(flat, centre + rest, other + rest, width, sample)
            if radius < radii - 1:
                for sample in range(samples):
                    near = _squares(flat, centre, other, width, sample)
                    along[sample] += math.sqrt(near + squares[sample])
            else:
                for sample in range(samples):
                    far = math.sqrt(_squares(flat, centre, other, width, sample) + squares[sample])
                    contrast[sample] += far
                    isolation[sample] = min(isolation[sample], along[sample] + far)
                    along[sample] = 0
    for sample in range(samples):
        isolation[sample] *= np.float32(1 / radii)
        contrast[sample] *= np.float32(1 / DIRECTIONS)


@inline
def _squares(flat: np.ndarray, here: int, there: int, width: int, sample: int) -> np.float32:
    """The squared distance in three channels. Unsigned indices need no check for wrapping."""
    total = np.float32(0)
    for channel in range(CHANNELS_A_PASS):
        step = channel * width + sample
        difference = flat[np.uintp(here + step)] - flat[np.uintp(there + step)]
        total += difference * difference
    return total


@kernel
def divide_by_level(measures: np.ndarray, level: float, rows_seen: int, ridge: float) -> float:
    """Blend the row's contrast into its running mean, `level`, and divide both measures by that.

    The level is returned in the data's own units, which a change of metric leaves alone.
    """
    isolation, contrast = measures[0], measures[1]
    unit, total = math.sqrt(ridge), 0.0
    for sample in range(len(contrast)):
        total += contrast[sample]
    level += running_weight(rows_seen) * (unit * total / len(contrast) - level)
    gain = np.float32(1 / max(level / unit, _LEAST_LEVEL))
    for sample in range(len(contrast)):
        isolation[sample] *= gain
        contrast[sample] *= gain
    return level


@kernel
def blend_in_rarity(white: np.ndarray, row: int, count: int, measures: np.ndarray) -> None:
    """Replace isolation by isolation^¾ rarity^¼, where rarity is the distance from the mean."""
    isolation, squares = measures[0], measures[3]
    margin = (white.shape[2] - len(isolation)) // 2
    for sample in range(len(squares)):
        squares[sample] = 0
    for channel in range(count):
        values = white[row % len(white), channel, margin:]
        for sample in range(len(squares)):
            squares[sample] += values[sample] * values[sample]
    for sample in range(len(squares)):
        rarity = math.sqrt(squares[sample] * np.float32(1 / count)) + np.float32(RARITY_FLOOR)
        isolation[sample] = math.sqrt(isolation[sample] * math.sqrt(isolation[sample] * rarity))
