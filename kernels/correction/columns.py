"""Evidence against whole columns, from a line binned to a few bands.

Optics blur the ground and the aircraft wanders, so little that is real stays a sharp, narrow
ridge in the same column line after line.
"""

import numpy as np

from swathsift.kernels.correction.values import agreed, contrast
from swathsift.kernels.jit import inline, kernel

MARGIN = 4  # of scratch rows, at each end
WIDEST = 3  # adjacent columns that can be found by their brightness alone

_FLOOR = np.float32(0.1)  # of a pixel's brightness: darker bins are mostly noise
_LEAST_STEP = np.float32(0.1)
_TYPICAL_STEPS = np.float32(1.5)  # on rough ground the least step is this many typical ones
_BOLD = np.float32(2)  # times the least step, for ridges that real things often resemble
_CALM = np.float32(3)  # a sharp ridge is this many times the steps beside it
_NOISY = np.float32(3)  # times the roughness of the columns around
_ZERO, _ONE = np.float32(0), np.float32(1)


@kernel
def measure_steps(coarse: np.ndarray, brightness: np.ndarray, steps: np.ndarray) -> np.float32:
    """steps[MARGIN + s] = the mean contrast of sample s with s − 1. Returns the least that counts."""
    bins, samples = coarse.shape
    share, inner = np.float32(1 / bins), steps[MARGIN + 1 : MARGIN + samples]
    for s in range(samples):
        brightness[s] = 0
    for s in range(samples - 1):
        inner[s] = 0
    for k in range(bins):
        row = coarse[k]
        for s in range(samples):
            brightness[s] += share * abs(row[s])
    for k in range(bins):
        row = coarse[k]
        for s in range(samples - 1):
            floor = _FLOOR * (brightness[s] + brightness[s + 1])
            inner[s] += share * contrast(row[s + 1], row[s], floor)
    total = _ZERO
    for s in range(samples - 1):
        total += abs(inner[s])
    return max(_LEAST_STEP, _TYPICAL_STEPS * total / np.float32(samples))


@inline
def _sharp(rise: np.float32, fall: np.float32, beside: np.float32, least: np.float32) -> np.float32:
    """+1 for a bold bright ridge between two steps, −1 for a dark one, and otherwise 0."""
    height = agreed(rise, -fall)
    bar = max(_BOLD * least, _CALM * beside)
    return np.float32(height > bar) - np.float32(height < -bar)


@kernel
def find_ridges(steps: np.ndarray, least: np.float32, narrow: np.ndarray, wide: np.ndarray) -> None:
    """Mark ridges by their sign: those of one or two columns in `narrow`, of three in `wide`.

    Both have margins, as `steps` has. The swath's edge counts as one side of a ridge.
    """
    samples = len(steps) - 2 * MARGIN
    for s in range(samples):
        before2, before, enter = steps[s + 2], steps[s + 3], steps[s + 4]
        leave, after, after2 = steps[s + 5], steps[s + 6], steps[s + 7]
        height = agreed(enter, -leave)
        single = np.float32(height > least) - np.float32(height < -least)
        first = _sharp(enter, after, max(abs(before), abs(after2)), least)
        second = _sharp(before, leave, max(abs(before2), abs(after)), least)
        narrow[s + MARGIN] = single if single != 0 else first + second
        wide[s + MARGIN] = _sharp(before, after, max(abs(before2), abs(after2)), least)
    for width in range(1, WIDEST + 1):
        marks = narrow if width < WIDEST else wide
        step, end = steps[MARGIN + width], MARGIN + samples - width
        left = _sharp(-step, step, abs(steps[MARGIN + width + 1]), least)
        right = _sharp(steps[end], -steps[end], abs(steps[end - 1]), least)
        for s in range(width) if width < WIDEST else range(1, 2):  # `wide` marks only the middle
            if left != 0:
                marks[MARGIN + s] = left
            if right != 0:
                marks[end + s] = right


@kernel
def weigh_columns(
    coarse: np.ndarray,
    sound: np.ndarray,
    flat: np.ndarray,
    roughness: np.ndarray,
    weight: float,
    freezing_counts: bool,
    scratch: np.ndarray,
    evidence: np.ndarray,
) -> tuple[float, float]:
    """Add a line to the evidence; return the greatest share and the longest stuck run.

    The rows of `evidence` are the last line's brightness; the running share of lines in which a
    column was a bright ridge, less a dark one; the share in which it was noisy or frozen; and
    the number of lines for which a narrow ridge has repeated one value in every band.
    """
    samples = coarse.shape[1]
    brightness, steps, narrow, wide = scratch[0], scratch[1], scratch[2], scratch[3]
    last, lean, wild, run = evidence[0], evidence[1], evidence[2], evidence[3]
    find_ridges(steps, measure_steps(coarse, brightness, steps), narrow, wide)
    repeats = 0
    for s in range(samples):
        repeats += brightness[s] == last[s]
    moving, rate = freezing_counts and 2 * repeats < samples, np.float32(weight)
    for s in range(samples):
        ridge = narrow[s + 4] + wide[s + 3] + wide[s + 4] + wide[s + 5]
        lean[s] += rate * (sound[s] * min(max(ridge, -_ONE), _ONE) - lean[s])
    for s in range(samples):
        around = max(roughness[s + 1] + roughness[s + 2], roughness[s + 6] + roughness[s + 7])
        noisy = roughness[s + 4] > _NOISY / np.float32(2) * around
        frozen = (brightness[s] == last[s]) & moving
        wild[s] += rate * (sound[s] * np.float32(noisy | frozen) - wild[s])
    for s in range(samples):
        stuck = flat[s] & (brightness[s] == last[s]) & (narrow[s + 4] != 0)
        run[s] = run[s] + sound[s] if stuck else _ZERO
        last[s] = brightness[s]
    # Floats that are not negative order as their bits do, and only an integer maximum vectorises.
    leans, wilds, runs = lean.view(np.int32), wild.view(np.int32), run.view(np.int32)
    share = longest = np.int32(0)
    for s in range(samples):
        share = max(share, np.int32(leans[s] & 0x7FFFFFFF), wilds[s])
        longest = max(longest, runs[s])
    return np.int32(share).view(np.float32), np.int32(longest).view(np.float32)
