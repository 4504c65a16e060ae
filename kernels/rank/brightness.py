"""Whether a pixel differs from the ground beside it only in how much light it sends."""

import math

import numpy as np

from swathsift.kernels.jit import brief_kernel, inline, kernel
from swathsift.kernels.rank.cosine import dot

PLAIN, GLINT, SHADOW = 0, 1, 2

LEAST_CONTRAST = 1.3  # times brighter or darker than the background
# The colour left unexplained, as a share of the difference from the background. Paint seldom
# outshines the ground many times over, so the allowance grows with the contrast.
TOLERANCE, TOLERANCE_PER_CONTRAST, MOST_TOLERANCE = 0.045, 0.01, 0.15
NOISE_ALLOWANCE = 1.5  # times the misfit between two pixels of the ground
_MOST_NOISE = 0.3  # of the difference
_GROUND_LIKE = 0.4  # a pixel this much nearer the background than the target is may be its ground
_LEAST_SHARE, _SLACK = 0.5, 0.03  # of a band's due of the added light, and of that light's mean
_SURE = 0.03  # a fit this close stands even so: its ground was unlike the background
_RICH = 10  # with fewer bands, added light could explain any colour
LEAST_GROUND = 0.5  # of the ground's light must show in a glint, which adds to it; paint hides it
_OTHER_COLOUR = 0.15  # of a shadow's difference from the background
_MOST_PAINT = 6.0  # times the ground: white paint reflects 90% of the light, and land about 15%
_POINT_PIXELS, _POINT_LEVEL = 9, 0.25  # a blurred point lights no more pixels to this much of it
_LEAST_BANDS = 3


@brief_kernel
def lighting(
    target: np.ndarray,
    background: np.ndarray,
    around: np.ndarray,
    sunlight: np.ndarray,
    dark: np.ndarray,
    saturation: float,
    small: bool,
) -> tuple[int, float]:
    """GLINT, SHADOW or PLAIN, and the doubt of it: the misfit, as a share of that allowed.

    Spectra are (bands,), NaN where unknown; `around` is (n, bands). A glint is a point, in a
    `small` region: some pixel of the ground, plus flat light and sunlight. A shadow is
    one made bluer, plus haze, with nothing beside it that may cast it. Few bands can't tell these
    from paint, so they only give a glint that outshines paint. Clipped bands say nothing.
    """
    known, count = np.empty(len(target), np.int64), 0
    lit = shone = 0.0
    for band in range(len(target)):
        if not math.isnan(target[band] + background[band]):
            known[count] = band
            count += 1
            lit += target[band] - dark[band]
            shone += background[band] - dark[band]
    if count < _LEAST_BANDS or not shone > 0:
        return PLAIN, 1.0
    contrast = lit / shone
    kind = GLINT if contrast > 1 else SHADOW
    if 1 / LEAST_CONTRAST < contrast < LEAST_CONTRAST:
        return PLAIN, 1.0
    if count < _RICH and not _outshines_paint(target, background, sunlight, dark, known[:count]):
        return PLAIN, 1.0
    if kind == GLINT:
        every = known[:count].copy()
        sound = _drop_clipped(target, known, count, saturation)
        # A clipped point's true top is higher. With few bands, white paint is often clipped too.
        level = _POINT_LEVEL * (2 if sound < count >= _RICH else 1)
        spread = _count_brighter(around, background, every, level * (lit - shone))
        is_likely = small and spread <= _POINT_PIXELS
    else:
        sound, is_likely = count, not _has_other_colour(target, background, around, known[:count])
    if not is_likely:
        return PLAIN, 1.0
    if sound < _LEAST_BANDS or (count >= _RICH and sound < 6):
        return GLINT, 0.25

    pixels, rows, difference = _grounds(target, background, around, dark, known[:sound])
    light, dyed = np.zeros(sound), False
    if count >= _RICH:
        for i in range(sound):
            bluer = -pixels[1, i] * known[i]
            light[i] = sunlight[known[i]] - dark[known[i]] if kind == GLINT else bluer
        dyed = kind == GLINT and not _lights_every_band(pixels[0], pixels[1], light)
        _remove_flat(light)
        for row in range(rows):
            _remove_flat(pixels[row])
    misfit, ground, gain = _closest(pixels, light, 0, 1, rows, LEAST_GROUND * (kind == GLINT))
    # The ground chosen may be the target's own rim, so the median gives a second opinion.
    noise = _closest(pixels, light, ground, 2, rows, 0.0)[0]
    noise = min(noise, 2 * _closest(pixels, light, 1, 2, rows, 0.0)[0])
    noise *= max(min(gain, contrast), 1.0) ** 2
    tolerance = min(TOLERANCE + TOLERANCE_PER_CONTRAST * max(contrast, 1.0), MOST_TOLERANCE)
    allowed = min(NOISE_ALLOWANCE**2 * noise, _MOST_NOISE**2 * difference) if rows > 3 else 0.0
    if dyed and misfit > _SURE**2 * difference:
        return PLAIN, 1.0
    doubt = math.sqrt(misfit / (tolerance**2 * difference + allowed))
    return (kind, doubt) if doubt <= 1 else (PLAIN, 1.0)


@inline
def _count_brighter(
    around: np.ndarray, background: np.ndarray, known: np.ndarray, excess: float
) -> int:
    """How many pixels send this much more light than the background, over the known bands."""
    count = 0
    for pixel in around:
        added = 0.0
        for band in known:
            added += pixel[band] - background[band]
        count += added > excess
    return count


@inline
def _has_other_colour(
    target: np.ndarray, background: np.ndarray, around: np.ndarray, known: np.ndarray
) -> bool:
    """Whether a pixel by a shadow is not ground in some depth of shade, and so may cast it."""
    for pixel in around:
        depth = along = energy = 0.0
        for band in known:
            shade, gap = target[band] - background[band], pixel[band] - background[band]
            depth, along, energy = depth + shade * shade, along + shade * gap, energy + gap * gap
        if energy - max(along, 0.0) ** 2 / depth > _OTHER_COLOUR**2 * depth:
            return True
    return False


@inline
def _outshines_paint(
    target: np.ndarray,
    background: np.ndarray,
    sunlight: np.ndarray,
    dark: np.ndarray,
    known: np.ndarray,
) -> bool:
    """Whether it doubles every band, and is brighter than white would be over the usual land."""
    lit = usual = 0.0
    for band in known:
        if target[band] - dark[band] < 2 * (background[band] - dark[band]):
            return False
        lit += target[band] - dark[band]
        usual += sunlight[band] - dark[band]
    return lit >= _MOST_PAINT * usual


@inline
def _drop_clipped(target: np.ndarray, known: np.ndarray, count: int, saturation: float) -> int:
    """Keep the unclipped bands at the front of `known`. A flat top shows an unstated limit."""
    top, ties = -np.inf, 0
    for i in range(count):
        value = target[known[i]]
        ties = 1 if value > top else ties + (value == top)
        top = max(top, value)
    limit = min(top, saturation) if ties > 1 else saturation
    sound = 0
    for i in range(count):
        if target[known[i]] < limit:
            known[sound] = known[i]
            sound += 1
    return sound


@inline
def _grounds(
    target: np.ndarray,
    background: np.ndarray,
    around: np.ndarray,
    dark: np.ndarray,
    known: np.ndarray,
) -> tuple[np.ndarray, int, float]:
    """Rows of known bands: the target, the background, and the pixels that may be its ground.

    Also how many rows there are, and the squared distance between the first two.
    """
    pixels, rows = np.empty((len(around) + 2, len(known))), 2
    difference = 0.0
    for i in range(len(known)):
        pixels[0, i] = target[known[i]] - dark[known[i]]
        pixels[1, i] = background[known[i]] - dark[known[i]]
        difference += (pixels[0, i] - pixels[1, i]) ** 2
    for pixel in around:
        distance = 0.0
        for i in range(len(known)):
            pixels[rows, i] = pixel[known[i]] - dark[known[i]]
            distance += (pixels[rows, i] - pixels[1, i]) ** 2
        rows += distance < _GROUND_LIKE**2 * difference
    return pixels, rows, difference


@inline
def _lights_every_band(target: np.ndarray, background: np.ndarray, sunlight: np.ndarray) -> bool:
    """False for a dye, which leaves some bands as dim as they were, however bright the rest.

    A band is due the least share that the ground's own light, flat light or sunlight would give
    it. The ground's dimmest band may be mostly the camera's black level.
    """
    added = ground = sun = 0.0
    black = np.inf
    for i in range(len(target)):
        added += (target[i] - background[i]) / len(target)
        ground += background[i] / len(target)
        sun += sunlight[i] / len(target)
        black = min(black, max(0.8 * background[i], 0.0))
    short = 0
    for i in range(len(target)):
        due = min(1.0, (background[i] - black) / (ground - black), sunlight[i] / sun)
        short += target[i] - background[i] < (_LEAST_SHARE * due - _SLACK) * added
    return short < 2  # one band alone may be noise


@inline
def _remove_flat(spectrum: np.ndarray) -> None:
    total = 0.0
    for i in range(len(spectrum)):
        total += spectrum[i]
    for i in range(len(spectrum)):
        spectrum[i] -= total / len(spectrum)


@kernel
def _closest(
    pixels: np.ndarray, light: np.ndarray, of: int, first: int, end: int, least_gain: float
) -> tuple[float, int, float]:
    """Fit row `of` by another, at `least_gain` or more, plus `light`: the misfit², row and gain."""
    target = pixels[of]
    energy, lit, shine = dot(target, target), dot(target, light), dot(light, light)
    least, closest, its_gain = np.inf, first, 0.0
    for row in range(first, end):
        ground = pixels[row]
        along, own, shared = dot(target, ground), dot(ground, ground), dot(ground, light)
        if of and own == energy:  # itself, or a median that is this very pixel
            continue
        gain, added = along / own if own else 0.0, 0.0
        apart = shine - shared * shared / own if own else 0.0
        if apart > 1e-9 * shine:
            added = max((lit - gain * shared) / apart, 0.0)
            gain -= added * shared / own
        if not gain > least_gain:
            gain = least_gain
            added = max((lit - gain * shared) / shine, 0.0) if shine else 0.0
        misfit = energy + gain * (gain * own - 2 * along)
        misfit += added * (added * shine + 2 * (gain * shared - lit))
        if misfit < least:
            least, closest, its_gain = misfit, row, gain
    return max(min(least, energy) if of else least, 0.0), closest, its_gain
