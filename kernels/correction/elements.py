"""A close look at a few bands of a line, for bad elements and noisy columns.

An element is one band of one column. Ground changes all of a pixel's bands together, so a
value that departs from its neighbours both across track and across bands is the sensor's doing. An
element's strikes count the inspections in a row at which it was a spike or stuck.
"""

import numpy as np

from swathsift.kernels.correction.values import HUGE, TINY, agreed
from swathsift.kernels.jit import inline, kernel, line_kernel

PAD = 2
SCRATCH_ROWS = 5
MOST_STRIKES = 100

_SPIKE_SHARE = np.float32(0.3)  # of the neighbours' value
_SPIKE_ROUGHNESSES = np.float32(6)
_STUCK_CONTRAST = np.float32(0.5)
_NOISY = np.float32(3)  # times the roughness of the columns around, and of the whole row
_SIGNS = 32  # bands over which the likeness of a column's jolts to its last ones is averaged
_ALIKE = np.float32(0.4)


@inline
def _load(row: np.ndarray, padded: np.ndarray) -> None:
    """As finite float32, with inner samples standing in beyond each end."""
    inner = padded[PAD:]
    for s in range(len(row)):
        value = np.float32(row[s])
        inner[s] = value if abs(value) < np.float32(HUGE) else np.float32(0)
    end = len(row) - 1
    padded[0], padded[1] = inner[3], inner[2]
    inner[end + 1], inner[end + 2] = inner[end - 2], inner[end - 3]


@kernel
def _strike(
    rows: np.ndarray,
    sound: np.ndarray,
    least: np.float32,
    share: np.float32,
    last: np.ndarray,
    strikes: np.ndarray,
    signs: np.ndarray,
    roughness: np.ndarray,
) -> None:
    """Count a strike for each spike or stuck value in rows[1], and clear the others' strikes."""
    below, row, above, jolts = rows[0], rows[1], rows[2], rows[3]
    likeness = rows[4]
    total = count = np.float32(0)
    for s in range(len(sound)):
        bend = (row[s + 2] + row[s + 2]) - below[s + 2] - above[s + 2]
        left = (row[s + 1] + row[s + 1]) - below[s + 1] - above[s + 1]
        right = (row[s + 3] + row[s + 3]) - below[s + 3] - above[s + 3]
        jolts[s + 2] = min(abs(bend - left), abs(bend - right))
        sign = np.float32(bend + bend > left + right) - np.float32(bend + bend < left + right)
        likeness[s] += np.float32(1 / _SIGNS) * (sign * np.float32(signs[s]) - likeness[s])
        signs[s] = np.int8(sign)
        total += sound[s] * jolts[s + 2]
        count += sound[s]
    typical = total / (count + TINY) + TINY
    jolts[0], jolts[1], jolts[-2], jolts[-1] = jolts[4], jolts[5], jolts[-6], jolts[-5]
    for s in range(len(sound)):
        around = max(np.float32(0.5) * (jolts[s] + jolts[s + 4]), typical)
        roughness[s] += share * np.float32(
            jolts[s + 2] > max(_NOISY * around, np.float32(least / 2))
        )
    for s in range(len(sound)):
        value = row[s + 2]
        left, right = value - row[s + 1], value - row[s + 3]
        spike = agreed(
            agreed(left - (below[s + 2] - below[s + 1]), right - (below[s + 2] - below[s + 3])),
            agreed(left - (above[s + 2] - above[s + 1]), right - (above[s + 2] - above[s + 3])),
        )
        spike = abs(agreed(spike, agreed(left, right)))
        spiked = spike > max(
            _SPIKE_ROUGHNESSES * typical, _SPIKE_SHARE * min(abs(row[s + 1]), abs(row[s + 3]))
        )
        apart = abs(agreed(value - row[s], value - row[s + 4]))
        stuck = (value == last[s]) & (apart > _STUCK_CONTRAST * abs(value)) & (apart > least)
        # Dark water repeats its few counts too, but is as dark in the bands beside this one.
        beside = max(abs(value - below[s + 2]), abs(value - above[s + 2]))
        stuck &= (beside > least) | (beside == 0)
        hit = ((spiked & (spike > least)) | stuck) & (sound[s] > 0)
        more = min(np.int8(strikes[s] + np.int8(1)), np.int8(MOST_STRIKES))
        strikes[s] = more & -np.int8(hit)  # as a branch, it would keep the loop from vectorising
        last[s] = value


@line_kernel
def inspect_bands(
    values: np.ndarray,
    bands: np.ndarray,
    sound: np.ndarray,
    least: float,
    scratch: np.ndarray,
    last: np.ndarray,
    strikes: np.ndarray,
    signs: np.ndarray,
    roughness: np.ndarray,
) -> int:
    """Update the `strikes` of `bands`; return their most strikes.

    `values`, `strikes`, and `last` and `signs`, which keep each element and the sign of its jolt
    from its last inspection, are (bands, samples).
    `sound`, (samples,), is 1 for a pixel to look at and 0 for a masked one. Departures under
    `least`, in the values' units, are ignored. `roughness` gets the share of `bands` in which each
    column is noisy. `scratch` is (SCRATCH_ROWS, samples + 2 PAD), and must be kept.
    """
    top, most, share = len(values) - 1, np.int8(0), np.float32(1 / len(bands))
    for s in range(len(roughness)):
        roughness[s] = 0
    for band in bands:
        _load(values[band - 1 if band > 0 else 2], scratch[0])
        _load(values[band], scratch[1])
        _load(values[band + 1 if band < top else top - 2], scratch[2])
        row = strikes[band]
        _strike(scratch, sound, np.float32(least), share, last[band], row, signs[band], roughness)
        for s in range(len(row)):
            most = max(most, row[s])
    for s in range(len(roughness)):  # a thing of another colour jolts the same way every time
        roughness[s] *= np.float32(scratch[4, s] < _ALIKE)
    return int(most)
