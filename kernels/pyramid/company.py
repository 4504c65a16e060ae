"""Evidence on how common a candidate's like is: among other candidates, and on the ground.

Candidates are remembered in float32 (REMEMBERED, n) `memory`, with a stretch's candidate i in
column i % n.
"""

import math

import numpy as np

from swathsift.kernels.jit import inline, line_kernel
from swathsift.kernels.pyramid.cells import BINS
from swathsift.kernels.pyramid.ground import Record
from swathsift.kernels.pyramid.vectors import combine, length_in

# The rows of `memory`: a unit vector from the ground around it to the candidate, and then these.
ROW, COLUMN, SCORE, LENGTH, PLAIN, RARITY = range(BINS, BINS + 6)
REMEMBERED = BINS + 6
ROW_PERIOD = 2**20  # rows are remembered modulo this, which float32 holds exactly

CROWD_EVIDENCE, RARITY_EVIDENCE = 14, 5
RIVAL = 0.75  # of a candidate's own measure
TWIN = np.float32(0.9)  # the cosine between their directions
NEAR, FAR = np.float32(16), np.float32(64)  # in cells: "far" is within FAR, not beyond it
_SAME_CANDIDATE, _SAME_CELL = np.float32(2), np.float32(4)  # nearer ones are of the same thing


@inline
def remember(
    memory: np.ndarray,
    at: int,
    row: int,
    column: int,
    direction: np.ndarray,
    measures: tuple[float, float, float, float],
) -> None:
    """`measures` are those from SCORE on, and LENGTH is that of `direction`."""
    memory[ROW, at], memory[COLUMN, at] = row % ROW_PERIOD, column
    memory[SCORE, at], memory[LENGTH, at], memory[PLAIN, at], memory[RARITY, at] = measures
    inverse = np.float32(1 / (memory[LENGTH, at] + 1e-9))
    for band in range(BINS):
        memory[band, at] = inverse * direction[band]


@line_kernel
def describe_crowd(
    memory: np.ndarray, bands: int, at: int, cosines: np.ndarray, evidence: np.ndarray
) -> None:
    """Count the candidate's rivals, which are nearly as strong, and twins, which point its way too.

    A faint twin is shorter than a twin must be. `cosines` is scratch, as long as the memory.
    """
    combine(memory[:, at], memory, bands, cosines)
    row, column, rival = memory[ROW, at], memory[COLUMN, at], np.float32(RIVAL)
    score, length = rival * memory[SCORE, at], rival * memory[LENGTH, at]
    plain, rarity = rival * rival * memory[PLAIN, at], rival * memory[RARITY, at]
    rivals = rivals_far = longer_far = twins = twins_far = twins_near = np.float32(0)
    faint = faint_far = faint_near = both = plainer = rarer = half = equals = np.float32(0)
    for i in range(memory.shape[1]):
        down = abs(memory[ROW, i] - row)
        apart = max(min(down, np.float32(ROW_PERIOD) - down), abs(memory[COLUMN, i] - column))
        other = _above(apart, _SAME_CANDIDATE)
        far, near = other * _above(FAR, apart), other * _above(NEAR, apart)
        is_rival, is_longer = _above(memory[SCORE, i], score), _above(memory[LENGTH, i], length)
        is_alike = _above(cosines[i], TWIN)
        is_twin = is_alike * is_longer
        is_faint = (is_alike - is_twin) * _above(memory[LENGTH, i], np.float32(0.4) * length)
        rivals += is_rival * other
        rivals_far += is_rival * far
        longer_far += is_longer * far
        twins += is_twin * other
        twins_far += is_twin * far
        twins_near += is_twin * near
        faint += is_faint * other
        faint_far += is_faint * far
        faint_near += is_faint * near
        both += is_rival * is_longer * other
        plainer += _above(memory[PLAIN, i], plain) * other
        rarer += _above(memory[RARITY, i], rarity) * other
        half += _above(memory[SCORE, i], np.float32(0.7) * score) * other
        equals += is_rival * is_twin * other
    counts = (rivals, rivals_far, longer_far, twins, twins_far, twins_near, faint, faint_far)
    for place, count in enumerate((*counts, faint_near, both, plainer, rarer, half, equals)):
        evidence[place] = np.float32(0.05) * count


@line_kernel
def describe_rarity(
    ground: Record,
    bands: int,
    place: tuple[int, int],
    target: np.ndarray,
    step: np.ndarray,
    scratch: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """How near the sampled cells come to a target's spectrum: the nearest, and shares within reach.

    `target` is y less the ground's mean, and `step` its difference from its background. `place` is
    counted as the sample's places are. `scratch` is longer than the sample by a spectrum.
    """
    white, squares = scratch[:BINS], scratch[BINS : BINS + ground.count]
    reach = np.float32(length_in(ground.spread, step, white) ** 2)
    length_in(ground.spread, target, white)
    for band in range(bands):
        values, own = ground.sample[band], white[band]
        for i in range(len(squares)):
            squares[i] = (squares[i] if band else np.float32(0)) + (values[i] - own) ** 2
    row, column = np.float32(place[0]), np.float32(place[1])
    nearness = within_half = within = close = np.float32(0)
    for i in range(len(squares)):
        apart = max(abs(ground.places[0, i] - row), abs(ground.places[1, i] - column))
        other = _above(apart, _SAME_CELL)
        inverse = other / (squares[i] + np.float32(1e-3))
        nearness += inverse * inverse * inverse
        within_half += other * _above(np.float32(0.5**2) * reach, squares[i])
        within += other * _above(np.float32(0.8**2) * reach, squares[i])
        close += other * _above(np.float32(1), squares[i])
    share = 10 / len(squares)
    nearest = (nearness * share + 1e-24) ** (-1 / 6)  # a soft least distance
    evidence[0], evidence[1] = nearest, nearest / math.sqrt(reach + 1e-9)
    evidence[2], evidence[3], evidence[4] = share * within_half, share * within, share * close


@inline
def _above(value: np.float32, limit: np.float32) -> np.float32:
    """1 or 0, to be summed without a branch."""
    return np.float32(1) if value > limit else np.float32(0)
