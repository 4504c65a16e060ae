"""Evidence against whole columns, from a line binned to a few bands.

Optics blur the ground and the aircraft wanders, so little that is real stays a sharp, narrow
ridge in the same column line after line.

Rows of steps and marks have `MARGIN` zeros at each end. steps[MARGIN + s] is the contrast of
sample s with sample s − 1, and a mark is positive on a bright ridge and negative on a dark one.
"""

import numpy as np

from swathsift.kernels.correction.values import agreed, contrast
from swathsift.kernels.jit import inline, kernel, line_kernel

SCRATCH_ROWS = 5
MARGIN = 4

_SUSPECT = np.float32(0.66)  # the share of lines from which a ridge is worth a closer look
_NOISY = np.float32(0.45)  # the share of its bands in which a noisy column is rough
_ZERO, _ONE = np.float32(0), np.float32(1)

_FLOOR = np.float32(0.05)  # of a pixel's brightness: darker bins are mostly noise
_SHADOW = np.float32(0.2)  # of the line's brightness: in darker places a few counts repeat
_LEAST_HEIGHT = np.float32(0.09)
_TYPICAL_STEPS = np.float32(1.3)  # on rough ground a ridge is this many mean steps high
_TYPICAL_RIDGES = np.float32(4.5)  # and on speckled ground, this many mean ridges
_STRIPE_RIDGES = np.float32(8)  # or this many, so that stripes are evened out and not masked,
_MOST_STRIPE = np.float32(0.2)  # though no stripe is higher than this
_LOPSIDED = np.float32(5.5)  # one side this much higher belongs to the neighbour's ridge
_MOST_USUAL = np.float32(0.3)  # so that a fault adds little to that mean
_BOLD = np.float32(0.3)  # the least height of ridges that real things often resemble
_CALM = np.float32(3)  # a bold ridge is this many times the steps beside it
_WITHIN = np.float32(2) / _CALM  # and at the swath's edge, twice the steps within it


@line_kernel
def weigh_columns(
    coarse: np.ndarray,
    sound: np.ndarray,
    flat: np.ndarray,
    roughness: np.ndarray,
    weight: float,
    freezing_counts: bool,
    scratch: np.ndarray,
    evidence: np.ndarray,
    to_fail: float,
    to_pass: float,
    stuck_repeats: int,
    verdicts: np.ndarray,
) -> tuple[int, int]:
    """Add a `coarse` line, (bins, samples), to the evidence; count changed `verdicts` and suspects.

    `sound` (1 unless masked), `flat`, `roughness` and `verdicts` are (samples,). `weight` is this
    line's in the running shares. `scratch` is (SCRATCH_ROWS, samples + 2 MARGIN).

    The four rows of `evidence` are the last line's brightness; the running share of lines in which
    a column was a bright ridge, less a dark one; the share in which it was noisy or frozen; and the
    number of lines for which a narrow ridge has repeated one value in every band. A column becomes
    bad when its noisy share reaches `to_fail`, and stays so while either share is `to_pass`. A
    ridge is only ever a suspect, since the ground has ridges too.
    """
    bins, samples = coarse.shape
    brightness, steps, narrow, wide = scratch[0], scratch[1], scratch[2], scratch[3]
    last, lean, wild, run = evidence[0], evidence[1], evidence[2], evidence[3]
    for s in range(samples):
        brightness[s] = 0
    for k in range(bins):
        for s in range(samples):
            brightness[s] += abs(coarse[k, s]) * np.float32(1 / bins)
    mark_single_columns(coarse, brightness, scratch[4], steps, narrow)
    _mark_wider_ridges(steps, narrow, wide)

    repeats = total = _ZERO
    for s in range(samples):
        total += brightness[s]
        repeats += np.float32(brightness[s] == last[s]) * sound[s]
    moving, rate = freezing_counts and 2 * repeats < samples, np.float32(weight)
    for s in range(samples):
        ridge = narrow[s + 4] + wide[s + 3] + wide[s + 4] + wide[s + 5]
        lean[s] += rate * (sound[s] * min(max(ridge, -_ONE), _ONE) - lean[s])
    for s in range(samples):
        noisy = roughness[s] > _NOISY
        frozen = (brightness[s] == last[s]) & moving
        wild[s] += rate * (sound[s] * np.float32(noisy | frozen) - wild[s])
    shadow = _SHADOW * total / np.float32(samples)
    for s in range(samples):
        lit = max(brightness[s], brightness[abs(s - 1)], brightness[s + 1]) > shadow
        stuck = flat[s] & (brightness[s] == last[s]) & (narrow[s + 4] != 0) & lit
        run[s] = run[s] + sound[s] if stuck else _ZERO
        last[s] = brightness[s]

    changes = suspects = _ZERO
    fails, passes, repeated = np.float32(to_fail), np.float32(to_pass), np.float32(stuck_repeats)
    for s in range(samples):
        kept = verdicts[s] & (max(abs(lean[s]), wild[s]) >= passes)
        bad = kept | (wild[s] >= fails) | (run[s] >= repeated)
        changes += np.float32(bad != verdicts[s])
        suspects += np.float32((abs(lean[s]) >= _SUSPECT) & (not bad))
        verdicts[s] = bad
    return int(changes), int(suspects)


@kernel
def _least_height(steps: np.ndarray) -> np.float32:
    rises = ridges = _ZERO
    for s in range(len(steps) - 1):
        rises += abs(steps[s])
        ridges += min(abs(agreed(steps[s], -steps[s + 1])), _MOST_USUAL)
    samples = np.float32(len(steps) - 2 * MARGIN)
    step, ridge = rises / samples, ridges / samples
    striped = min(_STRIPE_RIDGES * ridge, _MOST_STRIPE)
    return max(_LEAST_HEIGHT, _TYPICAL_STEPS * step, _TYPICAL_RIDGES * ridge, striped)


@inline
def _mark(enter: np.float32, leave: np.float32, flanks: np.float32, bar: np.float32) -> np.float32:
    height = agreed(enter, -leave)
    height -= agreed(height, flanks)
    bar = max(bar, max(abs(enter), abs(leave)) / _LOPSIDED)
    return np.float32(height > bar) - np.float32(height < -bar)


@kernel
def mark_single_columns(
    coarse: np.ndarray,
    brightness: np.ndarray,
    steps: np.ndarray,
    mean_steps: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Mark columns that stand above or below both neighbours in any bin; set `mean_steps` too.

    Optics give a real ridge flanks, so half their height is taken off.
    """
    bins, samples = coarse.shape
    share = np.float32(1 / bins)
    for s in range(len(marks)):
        marks[s] = mean_steps[s] = 0
    for k in range(bins):
        row = coarse[k]
        for s in range(samples - 1):
            floor = _FLOOR * (brightness[s] + brightness[s + 1])
            steps[s + MARGIN + 1] = contrast(row[s + 1], row[s], floor)
        least = _least_height(steps)
        for s in range(samples):
            before, enter, leave, after = steps[s + 3], steps[s + 4], steps[s + 5], steps[s + 6]
            marks[s + MARGIN] += _mark(enter, leave, np.float32(0.25) * (before - after), least)
            mean_steps[s + MARGIN] += share * enter


@inline
def _bold(enter: np.float32, leave: np.float32, beside: np.float32, bar: np.float32) -> np.float32:
    return _mark(enter, leave, _ZERO, max(bar, _CALM * beside))


@kernel
def _mark_wider_ridges(steps: np.ndarray, narrow: np.ndarray, wide: np.ndarray) -> None:
    """Add bold ridges two columns wide to `narrow`, and mark the middle of three in `wide`.

    The swath's edge may be one side of a ridge, which may then be a single column too.
    """
    samples, bar = len(steps) - 2 * MARGIN, max(_BOLD, _least_height(steps))
    for s in range(samples):
        before2, before, enter = steps[s + 2], steps[s + 3], steps[s + 4]
        leave, after, after2 = steps[s + 5], steps[s + 6], steps[s + 7]
        first = _bold(enter, after, max(abs(before), abs(after2)), bar)
        second = _bold(before, leave, max(abs(before2), abs(after)), bar)
        narrow[s + MARGIN] += first + second
        wide[s + MARGIN] = _bold(before, after, max(abs(before2), abs(after2)), bar)
    # A step within such a ridge shows that its outer columns are ground beside a narrower one.
    within_left = within_right = _ZERO
    for width in range(1, 4):
        start, end = MARGIN + width, MARGIN + samples - width
        left = _bold(-steps[start], steps[start], max(abs(steps[start + 1]), within_left), bar)
        right = _bold(steps[end], -steps[end], max(abs(steps[end - 1]), within_right), bar)
        within_left = max(within_left, _WITHIN * abs(steps[start]))
        within_right = max(within_right, _WITHIN * abs(steps[end]))
        if width == 3:
            wide[MARGIN + 1] += left
            wide[end + 1] += right
        else:
            for s in range(width):
                narrow[MARGIN + s] += left
                narrow[end + s] += right
