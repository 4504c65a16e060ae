"""Evidence against whole columns, from a line binned to a few bands.

Optics blur the ground and the aircraft wanders, so little that is real stays a sharp, narrow
ridge in the same column line after line.
"""

import numpy as np

from swathsift.kernels.correction.ridges import mark_single_columns, mark_wider_ridges
from swathsift.kernels.jit import line_kernel

SCRATCH_ROWS = 5

_NOISY = np.float32(0.45)  # the share of its bands in which a noisy column is rough
_ZERO, _ONE = np.float32(0), np.float32(1)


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
    bars: np.ndarray,
    stuck_repeats: int,
    verdicts: np.ndarray,
) -> int:
    """Add a line to the evidence, and return how many `verdicts` it changes.

    The rows of `evidence` are the last line's brightness; the running share of lines in which a
    column was a bright ridge, less a dark one; the share in which it was noisy or frozen; and
    the number of lines for which a narrow ridge has repeated one value in every band. A share
    convicts from bars[0], and holds a conviction down to bars[1]. The rows of
    `scratch` have margins, as ridges do.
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
    mark_wider_ridges(steps, narrow, wide)

    repeats = _ZERO
    for s in range(samples):
        repeats += np.float32(brightness[s] == last[s]) * sound[s]
    moving, rate = freezing_counts and 2 * repeats < samples, np.float32(weight)
    for s in range(samples):
        ridge = narrow[s + 4] + wide[s + 3] + wide[s + 4] + wide[s + 5]
        lean[s] += rate * (sound[s] * min(max(ridge, -_ONE), _ONE) - lean[s])
    for s in range(samples):
        noisy = roughness[s] > _NOISY
        frozen = (brightness[s] == last[s]) & moving
        wild[s] += rate * (sound[s] * np.float32(noisy | frozen) - wild[s])
    for s in range(samples):
        stuck = flat[s] & (brightness[s] == last[s]) & (narrow[s + 4] != 0)
        run[s] = run[s] + sound[s] if stuck else _ZERO
        last[s] = brightness[s]

    changes, guilty, cleared, repeated = _ZERO, bars[0], bars[1], np.float32(stuck_repeats)
    for s in range(samples):
        share = max(abs(lean[s]), wild[s])
        bad = (share >= (cleared if verdicts[s] else guilty)) | (run[s] >= repeated)
        changes += np.float32(bad != verdicts[s])
        verdicts[s] = bad
    return int(changes)
