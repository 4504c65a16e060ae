"""How far a pixel's spectrum lies from the ground's in every direction.

An edge or a road resembles its neighbours in some direction; a target resembles them in none.
Lines are kept as a few broad channels, in a ring of (lines, channels, samples), and again
whitened, with mirrored margins. Line n of a stretch is in slot n % lines.
"""

import math

import numpy as np

from swathsift.kernels.detect.mirror import MARGIN, mirror_margins, reflected
from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.rx.whitening import fill_weights, ridge_for, running_weight, update_moments
from swathsift.kernels.simd.extremes import lesser

DIRECTIONS = 16
RIDGE = 0.15  # of the mean variance: whitening in full would raise noise to the level of terrain
RARITY_FLOOR = 0.3  # so that a target with the flight's mean spectrum still shows
CHANNELS_A_PASS = 3
RENEWAL_LINES = 8
STALE_GROWTH = 4.0  # a metric is renewed early when the variance has grown by this factor
_LEAST_LEVEL = 1e-9  # reached only on flat data

# The rows of `measures`. The last two are scratch.
ISOLATION, NEAR_CONTRAST, FAR_CONTRAST, _ALONG, _SQUARES = range(5)
MEASURES = 5


def neighbour_offsets(radii: tuple[int, ...]) -> np.ndarray:
    """(directions, radii, 2): the lines and samples from a pixel to those it is compared with."""
    angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
    steps = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return np.rint(steps[:, None] * np.array(radii)[:, None]).astype(np.intp)


@line_kernel
def learn_channels(
    line: np.ndarray,
    lines_seen: int,
    channels: np.ndarray,
    moments: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """Average a line into `channels`, and blend those into `moments`.

    `moments` is the covariance with the mean below it. Returns the ridge that suits it.
    """
    _average_groups(line, channels)
    mean, covariance = moments[len(channels)], moments[: len(channels)]
    update_moments(channels, running_weight(lines_seen), mean, covariance, scratch)
    return ridge_for(mean, covariance, RIDGE)


@line_kernel
def renew_metric(moments: np.ndarray, ridge: float, factor: np.ndarray, metric: np.ndarray) -> None:
    """Fill float32 `metric` with the whitening weights, and the mean below them."""
    count = len(factor)
    fill_weights(moments[:count], ridge, factor, metric)
    for channel in range(count):
        metric[count, channel] = moments[count, channel]


@line_kernel
def whiten_slots(
    channels: np.ndarray, metric: np.ndarray, first: int, stop: int, white: np.ndarray
) -> None:
    """Whiten a run of the ring's slots, and mirror their margins."""
    slots, count, samples = channels.shape
    for slot in range(first, stop):
        for i in range(count):
            inside = white[slot, i, MARGIN:]
            for sample in range(samples):
                inside[sample] = 0
            for k in range(i + 1):
                weight, mean = metric[i, k], metric[count, k]
                for sample in range(samples):
                    inside[sample] += weight * (channels[slot, k, sample] - mean)
            mirror_margins(white[slot, i], slots // 2)


@inline
def _average_groups(line: np.ndarray, groups: np.ndarray) -> None:
    """Means of neighbouring bands, split as `np.array_split` does; halved against overflow."""
    size, larger = divmod(len(line), len(groups))
    band = 0
    for group in range(len(groups)):
        members = size + (group < larger)
        total, share = groups[group], np.float32(0.5 / members)
        for sample in range(len(total)):
            total[sample] = 0
        for _ in range(members):
            for sample in range(len(total)):
                total[sample] += share * line[band, sample]
            band += 1


@line_kernel
def measure_row(
    white: np.ndarray, row: int, lines: int, offsets: np.ndarray, measures: np.ndarray
) -> None:
    """Compare a row's pixels with their neighbours, in a stretch that has `lines` so far.

    Isolation is the least, over directions, of the mean distance along one. The near and far
    contrasts are the mean distances at the first radius and at the last.
    """
    slots, count, width = white.shape
    isolation, near, far = measures[ISOLATION], measures[NEAR_CONTRAST], measures[FAR_CONTRAST]
    along, rest = measures[_ALONG], measures[_SQUARES]
    samples, flat = len(isolation), white.reshape(-1)
    radii = offsets.shape[1]
    here = row % slots * count * width + MARGIN
    for j in range(samples):
        isolation[j], near[j], far[j], along[j], rest[j] = np.inf, 0, 0, 0, 0
    for direction in range(DIRECTIONS):
        for radius in range(radii):
            slot = reflected(row + offsets[direction, radius, 0], lines) % slots
            there = slot * count * width + MARGIN + offsets[direction, radius, 1]
            if count > CHANNELS_A_PASS:
                skip = CHANNELS_A_PASS * width
                for j in range(samples):
                    rest[j] = _squares(flat, here + skip, there + skip, width, j)
            if radius == radii - 1:
                for j in range(samples):
                    distance = math.sqrt(_squares(flat, here, there, width, j) + rest[j])
                    far[j] += distance
                    isolation[j] = lesser(isolation[j], along[j] + distance)
            elif radius == 0:
                for j in range(samples):
                    along[j] = math.sqrt(_squares(flat, here, there, width, j) + rest[j])
                    near[j] += along[j]
            else:
                for j in range(samples):
                    along[j] += math.sqrt(_squares(flat, here, there, width, j) + rest[j])
    for j in range(samples):
        isolation[j] *= np.float32(1 / radii)
        near[j] = (near[j] if radii > 1 else far[j]) * np.float32(1 / DIRECTIONS)
        far[j] *= np.float32(1 / DIRECTIONS)


@inline
def _squares(flat: np.ndarray, here: int, there: int, width: int, sample: int) -> np.float32:
    """The squared distance in three channels. Unsigned indices need no check for wrapping."""
    total = np.float32(0)
    for channel in range(CHANNELS_A_PASS):
        step = channel * width + sample
        difference = flat[np.uintp(here + step)] - flat[np.uintp(there + step)]
        total += difference * difference
    return total


@line_kernel
def divide_by_level(measures: np.ndarray, level: float, rows_seen: int, ridge: float) -> float:
    """Blend the far contrast into its running mean, `level`, and divide the measures by that.

    The level is returned in the data's own units, which a change of metric leaves alone.
    """
    contrast = measures[FAR_CONTRAST]
    unit, total = math.sqrt(ridge), 0.0
    for sample in range(len(contrast)):
        total += contrast[sample]
    level += running_weight(rows_seen) * (unit * total / len(contrast) - level)
    gain = np.float32(1 / max(level / unit, _LEAST_LEVEL))
    for measure in (ISOLATION, NEAR_CONTRAST, FAR_CONTRAST):
        for sample in range(len(contrast)):
            measures[measure, sample] *= gain
    return level


@line_kernel
def blend_in_rarity(white: np.ndarray, row: int, count: int, measures: np.ndarray) -> None:
    """Replace isolation by isolation^¾ rarity^¼, where rarity is the distance from the mean."""
    isolation, squares = measures[ISOLATION], measures[_SQUARES]
    for sample in range(len(squares)):
        squares[sample] = 0
    for channel in range(count):
        values = white[row % len(white), channel, MARGIN:]
        for sample in range(len(squares)):
            squares[sample] += values[sample] * values[sample]
    for sample in range(len(squares)):
        rarity = math.sqrt(squares[sample] * np.float32(1 / count)) + np.float32(RARITY_FLOOR)
        isolation[sample] = math.sqrt(isolation[sample] * math.sqrt(isolation[sample] * rarity))
