"""Evidence about a candidate that needs no window: its contrast, and how common its like is.

Every number is a ratio, so none depends on the data's units. Candidates are remembered in
float32 (REMEMBERED, n) `memory`, with candidate i of a stretch in column i % n.
"""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, kernel
from swathsift.kernels.pyramid.cells import BINS, PADDING, compress
from swathsift.kernels.pyramid.ground import Ground, combine
from swathsift.kernels.pyramid.screen import CLUTTER, SCORE, isolation_at, ray_offsets

# The rows of `memory`: a unit vector from the ground around it to the candidate, and then these.
ROW, COLUMN, STRENGTH, LENGTH, PLAIN, RARITY = range(BINS, BINS + 6)
REMEMBERED = BINS + 6
ROW_PERIOD = 2**20  # rows are remembered modulo this, which float32 holds exactly

CONTRAST_EVIDENCE = 26
CROWD_EVIDENCE = 14
RARITY_EVIDENCE = 5

RIVAL = 0.75  # of a candidate's strength
TWIN = 0.9  # the cosine between their directions
NEAR, FAR = 16, 64  # cells
OFFSETS = ray_offsets(8, (2, 5))
_OWN = 4  # cells from a candidate that may be the same object


@inline
def inside(centre: int, step: int, length: int) -> int:
    """centre + step; or, past an edge, as far to the other side, so that it's no nearer."""
    if 0 <= centre + step < length:
        return centre + step
    return min(max(centre - step, 0), length - 1)


@brief_kernel
def describe_contrast(
    ring: np.ndarray,
    rows: int,
    scale: int,
    grounds: np.ndarray,
    measures: np.ndarray,
    peaks: np.ndarray,
    first: int,
    memory: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Remember `peaks` as candidates `first` onwards, and fill their rows of `evidence`.

    Each is compared with the eight cells at the screen's far radius.
    """
    ground, bands, cells = grounds[0], ring.shape[1] - 1, ring.shape[2] - PADDING
    own, around = np.zeros(BINS, np.float32), np.zeros(BINS, np.float32)
    step, white = np.zeros(BINS, np.float32), np.zeros(BINS, np.float32)
    spots = np.zeros((bands + 1, 16), np.float32)
    for index in range(len(peaks)):
        row, column = peaks[index, 0], peaks[index, 1]
        for spot in range(9):
            i = inside(row, OFFSETS[spot, 1, 0], rows) if spot < 8 else row
            j = inside(column, OFFSETS[spot, 1, 1], cells) if spot < 8 else column
            source = ring[i % len(ring)]
            for plane in range(bands + 1):
                spots[plane, spot] = source[plane, j]
        light, dim, rough, rough_around = _light_and_roughness(spots, ground.inverse_knee)
        for band in range(bands):
            inverse, values = ground.inverse_knee[band], spots[band]
            total = np.float32(0)
            for spot in range(8):
                total += compress(values[spot] * inverse)
            own[band] = compress(values[8] * inverse) - ground.mean[band]
            around[band] = total / 8 - ground.mean[band]
            step[band] = own[band] - around[band]
        slot = row % measures.shape[1]
        score, clutter = measures[SCORE, slot, column], measures[CLUTTER, slot, column]
        brighter, colour = _grey_and_colour(step, bands)
        own_grey, own_colour = _grey_and_colour(own, bands)
        around_grey, around_colour = _grey_and_colour(around, bands)
        plain, unit = math.hypot(brighter, colour), ground.plain / math.sqrt(bands)
        screened = _length(ground.screen, step, bands, white)
        at = (first + index) % memory.shape[1]
        for band in range(bands):
            memory[band, at] = white[band] / (screened + 1e-9)
        memory[ROW, at], memory[COLUMN, at] = row % ROW_PERIOD, column
        memory[STRENGTH, at], memory[LENGTH, at] = score, screened
        rarity = _length(ground.spread, own, bands, white)
        memory[PLAIN, at], memory[RARITY, at] = score * plain, rarity
        found = (
            score - 1.3,
            1.0 * isolation_at(measures, row, column),
            1.0 * clutter,
            screened,
            _length(ground.texture, step, bands, white),
            _length(ground.spread, step, bands, white),
            rarity,
            _length(ground.spread, around, bands, white),
            plain / unit,
            brighter / unit,
            colour / unit,
            brighter / (plain + 1e-9),
            own_grey,
            around_grey,
            3 * own_colour,
            3 * around_colour,
            10 * unit,
            ground.plain_tail - 1.0,
            ground.texture_tail - 1.0,
            ground.spread_tail - 1.0,
            light / dim,
            5 * rough / light,
            5 * rough_around / dim,
            0.2 * min(row, rows - 1 - row, column, cells - 1 - column, 5),
            0.1 * (min(scale, 16) - 1),
            1.0 * (scale == 1),
        )
        for place, value in enumerate(found):
            evidence[at, place] = value


@inline
def _light_and_roughness(
    spots: np.ndarray, inverse_knee: np.ndarray
) -> tuple[float, float, float, float]:
    """Brightness at the candidate and around it, and roughness likewise; in units of the knee."""
    bands = len(spots) - 1
    knee = own = around = rough = 0.0
    for band in range(bands):
        knee += 1 / inverse_knee[band]
        own += abs(spots[band, 8])
        for spot in range(8):
            around += abs(spots[band, spot])
    for spot in range(8):
        rough += spots[bands, spot]
    unit = bands / knee
    return 0.3 + own / knee, 0.3 + around / knee / 8, spots[bands, 8] * unit, rough * unit / 8


@inline
def _grey_and_colour(vector: np.ndarray, bands: int) -> tuple[float, float]:
    """The mean over bands, and the standard deviation."""
    total = squares = 0.0
    for band in range(bands):
        total += vector[band]
        squares += vector[band] ** 2
    return total / bands, math.sqrt(max(squares / bands - (total / bands) ** 2, 0.0))


@inline
def _length(metric: np.ndarray, vector: np.ndarray, bands: int, white: np.ndarray) -> float:
    """Fill `white` with metric × vector, and return its length. Both are zero past `bands`."""
    squares = np.float32(0)
    for i in range(bands):
        total = np.float32(0)
        for k in range(BINS):
            total += metric[i, k] * vector[k]
        white[i] = total
        squares += total * total
    return np.float64(math.sqrt(squares))


@kernel
def describe_crowd(
    memory: np.ndarray, bands: int, at: int, cosines: np.ndarray, evidence: np.ndarray
) -> None:
    """Count the candidate's rivals, which are nearly as strong, and twins, which point its way too.

    `cosines` is scratch, as long as the memory.
    """
    direction = np.empty(BINS, np.float32)
    for band in range(bands):
        direction[band] = memory[band, at]
    combine(direction, memory, bands, cosines)
    rows, columns, strengths, lengths = (
        memory[ROW],
        memory[COLUMN],
        memory[STRENGTH],
        memory[LENGTH],
    )
    row, column = rows[at], columns[at]
    strength, length = np.float32(RIVAL) * strengths[at], np.float32(RIVAL) * lengths[at]
    zero, one = np.float32(0), np.float32(1)
    rivals = rivals_far = longer_far = twins = twins_far = twins_near = zero
    faint = faint_far = faint_near = both = plainer = rarer = half = seen = zero
    plains, rarities = memory[PLAIN], memory[RARITY]
    plain, rarity = np.float32(RIVAL**2) * plains[at], np.float32(RIVAL) * rarities[at]
    for i in range(len(cosines)):
        apart = max(abs(rows[i] - row), abs(columns[i] - column))
        other = one if apart > np.float32(2) else zero
        far, near = (
            (other if apart < np.float32(FAR) else zero),
            (other if apart < np.float32(NEAR) else zero),
        )
        rival = one if strengths[i] > strength else zero
        longer = one if lengths[i] > length else zero
        alike = one if cosines[i] > np.float32(TWIN) else zero
        twin = alike * longer
        weaker = alike - twin if lengths[i] > np.float32(0.4) * length else zero
        rivals += rival * other
        rivals_far += rival * far
        longer_far += longer * far
        twins += twin * other
        twins_far += twin * far
        twins_near += twin * near
        faint += weaker * other
        faint_far += weaker * far
        faint_near += weaker * near
        both += rival * longer * other
        plainer += other if plains[i] > plain else zero
        rarer += other if rarities[i] > rarity else zero
        half += other if strengths[i] > np.float32(0.7) * strength else zero
        seen += rival * twin * other
    counts = (
        rivals,
        rivals_far,
        longer_far,
        twins,
        twins_far,
        twins_near,
        faint,
        faint_far,
        faint_near,
        both,
        plainer,
        rarer,
        half,
        seen,
    )
    for place in range(CROWD_EVIDENCE):
        evidence[place] = np.float32(0.05) * counts[place]


@kernel
def describe_rarity(
    ground: Ground,
    bands: int,
    place: tuple[int, int],
    target: np.ndarray,
    background: Ground,
    evidence: np.ndarray,
) -> None:
    """How near the sampled cells come to a target's spectrum: the nearest, and shares within reach.

    Spectra are y less the ground's mean. `place` is counted as the sample's places are.
    """
    white, step = np.zeros(BINS, np.float32), np.zeros(BINS, np.float32)
    for band in range(bands):
        step[band] = target[band] - background[band]
    reach = np.float32(_length(ground.spread, step, bands, white) ** 2)
    _length(ground.spread, target, bands, white)
    squares = np.zeros(ground.count, np.float32)
    for band in range(bands):
        values, own = ground.sample[band], white[band]
        for i in range(len(squares)):
            squares[i] += (values[i] - own) * (values[i] - own)
    rows, columns = ground.places[0], ground.places[1]
    row, column = np.float32(place[0]), np.float32(place[1])
    zero, one = np.float32(0), np.float32(1)
    nearness = within_half = within = close = zero
    for i in range(len(squares)):
        other = one if max(abs(rows[i] - row), abs(columns[i] - column)) > _OWN else zero
        inverse = other / (squares[i] + np.float32(1e-3))
        nearness += inverse * inverse * inverse
        within_half += other if squares[i] < np.float32(0.25) * reach else zero
        within += other if squares[i] < np.float32(0.64) * reach else zero
        close += other if squares[i] < one else zero
    share = 10 / len(squares)
    nearest = (nearness * share + 1e-24) ** (-1 / 6)  # a soft least distance
    evidence[0], evidence[1] = nearest, nearest / math.sqrt(reach + 1e-9)
    evidence[2], evidence[3], evidence[4] = share * within_half, share * within, share * close
