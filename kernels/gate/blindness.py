"""Whether a few values sampled from a line show any ground."""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline

SIGHTED, BLANK, SATURATED, FROZEN, DARK = range(5)
LIT_LEVEL, LIT_HAS_COLOUR, MEMORY = range(3)  # what is remembered of the ground

_CLIPPED_SHARE = 0.9
_EVEN = 0.1  # of the level: a dark frame's own pattern stays within this
_READ_NOISE = 8.0  # counts, at most
_DARKER, _DARKER_THAN_GREY = 0.5, 0.2  # of the ground's level
_LIT_WEIGHT = 1 / 16


@brief_kernel
def judge(
    recent: np.ndarray,
    newest: int,
    dark: np.ndarray,
    no_data: float,
    saturation: float,
    black: float,
    lit: np.ndarray,
) -> int:
    """SIGHTED, or the way in which the `newest` of a ring of samples is blind.

    `recent` is (lines, places, values): a place is a pixel, or a few that adjoin. `dark` is the
    dark reference there, or zeros. Without one, a level up to `black` is no light, and nor is one
    far below the ground's, which `lit` remembers.
    """
    now, before = recent[newest], recent[(newest + len(recent) - 1) % len(recent)]
    values = now.reshape(-1)
    top, bottom = -np.inf, np.inf
    for i in range(len(values)):
        if not abs(values[i]) < 1e30 or values[i] == no_data:
            values[i] = 0.0
        top, bottom = max(top, values[i]), min(bottom, values[i])
    clipped = 0
    for value in values:
        clipped += value >= min(top, saturation)
    if top == bottom and top < saturation:
        return BLANK
    if clipped >= _CLIPPED_SHARE * len(values) and top > 0:
        return SATURATED
    for other in range(len(recent)):
        if other != newest and _is_same(values, recent[other].reshape(-1)):
            return FROZEN

    noise = _noise(now, before)
    offset = light = 0.0
    for place in range(now.shape[0]):
        for i in range(now.shape[1]):
            offset += dark[place, i] / now.size
            light += (now[place, i] - dark[place, i]) / now.size
    even = max(3 * noise, _EVEN * abs(light + offset))
    # A pattern across the line that stands still is the sensor's own.
    has_texture = _spread(now, dark) > even and not _spread(now, before) <= 4 * noise
    has_colour = _spread(now.T, dark.T) > even
    is_unlit = light <= max(3 * noise, _EVEN * offset) if offset else light <= black
    if not offset and noise > _READ_NOISE:
        is_unlit = False
    darker = _DARKER if lit[LIT_HAS_COLOUR] > 0.5 else _DARKER_THAN_GREY
    has_fallen = lit[LIT_LEVEL] > 5 * noise and light < darker * lit[LIT_LEVEL]
    if not (has_texture or has_colour) and (is_unlit or has_fallen):
        return DARK
    if math.isfinite(noise):
        weight = _LIT_WEIGHT if lit[LIT_LEVEL] else 1.0
        lit[LIT_LEVEL] += weight * (light - lit[LIT_LEVEL])
        lit[LIT_HAS_COLOUR] += weight * (has_colour - lit[LIT_HAS_COLOUR])
    return SIGHTED


@inline
def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    same = 0
    while same < len(one) and one[same] == other[same]:
        same += 1
    return same == len(one)


@inline
def _noise(now: np.ndarray, before: np.ndarray) -> float:
    """From the change since the line before, less what a place's values share, as ground does."""
    places, count = now.shape
    squares = 0.0
    for place in range(places):
        total = 0.0
        for i in range(count):
            change = now[place, i] - before[place, i]
            total += change
            squares += change * change
        squares -= total * total / count
    return math.sqrt(abs(squares) / (2 * places * max(count - 1, 1)))


@inline
def _spread(values: np.ndarray, base: np.ndarray) -> float:
    """The range of the rows' means above `base`. Each omits its highest, which may be hot."""
    least, most = np.inf, -np.inf
    for row in range(values.shape[0]):
        total, highest = 0.0, -np.inf
        for i in range(values.shape[1]):
            total += values[row, i] - base[row, i]
            highest = max(highest, values[row, i] - base[row, i])
        mean = (total - highest) / max(values.shape[1] - 1, 1)
        least, most = min(least, mean), max(most, mean)
    return most - least
