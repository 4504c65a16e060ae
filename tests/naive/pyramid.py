"""The default detector's steps, on a whole float64 (rows, cells, bands) image."""

from types import SimpleNamespace

import numpy as np
from scipy import ndimage

from tests.naive import gmrf

norm = np.linalg.norm
EIGHT = np.ones((3, 3))
DOWN, ACROSS = np.mgrid[-7:8, -7:8]
RING = np.digitize(np.hypot(DOWN, ACROSS), [0.5, 1.5, 2.5, 3.6, 5.3, 7.6])


def compress(x):
    return np.sign(x) * np.log1p(np.abs(x))


def roughness(image):
    """Half the step in brightness to the next pixel across track. The last repeats."""
    if image.shape[1] == 1:
        return np.zeros(image.shape[:2])
    return np.pad(np.abs(np.diff(image.mean(axis=2), axis=1)) / 2, ((0, 0), (0, 1)), "edge")


def pooled(image, factor, rows):
    """The last cell takes the columns that are left, and the last row reaches back."""
    ends = np.minimum((np.arange(rows) + 1) * factor, len(image))
    down = image[np.maximum(ends[:, None] - np.arange(1, factor + 1), 0)].mean(axis=1)
    cuts = factor * np.arange(1, image.shape[1] // factor)
    return np.stack([part.mean(axis=1) for part in np.split(down, cuts, axis=1)], axis=1)


def _quantile(vectors, share):
    return np.sort(norm(vectors, axis=1))[int(share * len(vectors))]


def _median_and_tail(vectors, least):
    median = max(_quantile(vectors, 0.5), least)
    return median, max(_quantile(vectors, 0.9) / median, 1)


def _ridged(covariance, share):
    bands = len(covariance)
    return covariance + (share * np.trace(covariance) + 1e-8) / bands * np.eye(bands)


def _moments(vectors, weights):
    return (vectors.T * weights) @ vectors / weights.sum()


def _metric(vectors, ridge):
    """Whitens the vectors, with those over 4 times the median shortened, to a median of 1."""

    def whitener(weights, share):
        return np.linalg.inv(np.linalg.cholesky(_ridged(_moments(vectors, weights), share)))

    white = vectors @ whitener(np.ones(len(vectors)), 0.001).T
    limit = (4 * _quantile(white, 0.5)) ** 2 + 1e-6
    metric = whitener(limit / np.maximum(norm(white, axis=1) ** 2, limit), ridge)
    median, tail = _median_and_tail(vectors @ metric.T, 0.3)
    return metric / median, tail


def ground(image):
    """From 512 cells, each with a partner 3 cells away: across and along track by turns."""
    rows, width, _ = image.shape
    i = np.arange(min(512, rows * width))
    row = i * rows // len(i)
    column = i % width if len(i) < 512 else (i * 0.6180339887 % 1 * width).astype(int)
    along = (rows > 1) & ((i % 2 == 1) | (width == 1))
    below = np.where(row + 3 < rows, row + 3, np.maximum(row - 3, 0))
    beside = np.where(column + 3 < width, column + 3, np.maximum(column - 3, 0))
    cells = image[row, column]
    others = image[np.where(along, below, row), np.where(along, column, beside)]
    sizes = np.abs(cells) - 40 * np.minimum(cells, 0)
    quartile = np.sort(sizes, axis=0)[int(0.75 * len(sizes))]
    levels = np.minimum(sizes, np.where(quartile, 1000 * quartile, np.inf)).mean(axis=0)
    knee = 0.35 * (0.75 * levels + 0.25 * levels.mean())
    y = compress(cells / knee)
    residuals, centred = compress(others / knee) - y, y - y.mean(axis=0)
    found = SimpleNamespace(inverse_knee=1 / knee, mean_knee=0.35 * levels.mean(), mean=y.mean(0))
    found.plain, found.plain_tail = _median_and_tail(residuals, 1e-4)
    found.screen, _ = _metric(residuals, 0.02)
    found.texture, found.texture_tail = _metric(residuals, 0.001)
    found.spread, found.spread_tail = _metric(centred, 0.005)
    found.sample, found.places = found.spread @ centred.T, np.array([row - rows, column])
    return found


def logarithms(image, ground):
    """y, less the ground's mean."""
    return compress(image * ground.inverse_knee) - ground.mean


def _ray(direction, radius):
    angle = direction * np.pi / 4
    return round(radius * np.sin(angle)), round(radius * np.cos(angle))


def isolation(image, ground, radii):
    """The least RMS distance along any of 8 rays that stay in the image; 0 if none does."""
    white = logarithms(image, ground) @ ground.screen.T
    padded = np.pad(white, ((6, 6), (6, 6), (0, 0)), constant_values=np.nan)
    squares = [
        [
            norm(np.roll(padded, _ray(direction, radius), (0, 1))[6:-6, 6:-6] - white, axis=2) ** 2
            for radius in radii
        ]
        for direction in range(8)
    ]
    return np.nan_to_num(np.sqrt(np.fmin.reduce(np.mean(squares, axis=1))))


def clutter(isolation):
    """A fading mean, down the rows, of every other one of 13 columns. Outliers are capped."""
    rows = [np.full(isolation.shape[1], 0.7)]
    for index, row in enumerate(np.pad(isolation, ((0, 0), (6, 6)), "reflect")):
        near = np.lib.stride_tricks.sliding_window_view(row, 13)[:, ::2]
        mean = np.minimum(near, 2.5 * rows[-1][:, None] + 0.1).mean(axis=1)
        rows.append(rows[-1] + (mean - rows[-1]) / min(index + 3, 10))
    return np.array(rows[1:])


def screen_scores(isolation):
    taps = np.array([1, 6, 1]) / 8
    smooth = ndimage.correlate1d(isolation, taps, 0, mode="nearest")
    smooth = ndimage.correlate1d(smooth, taps, 1, mode="mirror")
    a_row_on = np.minimum(np.arange(len(isolation)) + 1, len(isolation) - 1)
    return smooth / (0.75 * clutter(isolation)[a_row_on] + 0.25 * 0.7)


def peaks(scores, floor):
    """Over the floor and the four neighbours that come earlier, and not under the later four."""
    earlier = np.arange(9).reshape(3, 3) < 4
    before, after = (
        ndimage.maximum_filter(scores, footprint=side, mode="constant")
        for side in (earlier, earlier[::-1, ::-1])
    )
    return np.argwhere((scores > floor) & (scores > before) & (scores >= after))


def around(image, place, down, across):
    """The cells at these offsets. One that is past an edge is taken from the other side."""
    indices = (
        np.where((at + steps >= 0) & (at + steps < n), at + steps, np.clip(at - steps, 0, n - 1))
        for at, steps, n in zip(place, (down, across), image.shape, strict=False)
    )
    return image[*indices]


def contrast(image, rough, ground, screened, place, scale):
    """The cheap evidence, and what is remembered. `screened` is score, isolation and clutter."""
    spots = np.array([_ray(direction, 5) for direction in range(8)]).T
    own, others = image[*place], around(image, place, *spots)
    y, y_around = logarithms(own, ground), logarithms(others, ground).mean(axis=0)
    step, unit = y - y_around, ground.plain / np.sqrt(len(own))
    plain, direction = np.sqrt(np.mean(step**2)), ground.screen @ step
    light, dim = (0.3 + np.abs(cells).mean() / ground.mean_knee for cells in (own, others))
    edge = min(*place, *(np.array(image.shape[:2]) - 1 - place), 5)
    evidence = [
        *(screened[0] - 1.3, screened[1], screened[2], norm(direction)),
        norm(ground.texture @ step),
        *(norm(ground.spread @ spectrum) for spectrum in (step, y, y_around)),
        *(plain / unit, step.mean() / unit, step.std() / unit, step.mean() / plain),
        *(y.mean(), y_around.mean(), 3 * y.std(), 3 * y_around.std(), 10 * unit),
        *(ground.plain_tail - 1, ground.texture_tail - 1, ground.spread_tail - 1, light / dim),
        5 * rough[*place] / ground.mean_knee / light,
        5 * around(rough, place, *spots).mean() / ground.mean_knee / dim,
        *(0.2 * edge, 0.1 * (min(scale, 16) - 1), scale == 1),
    ]
    measures = screened[0], norm(direction), screened[0] * plain, norm(ground.spread @ y)
    return np.array(evidence), np.array([*direction / norm(direction), *place, *measures])


def crowd(candidates, own):
    """A candidate is its direction, and then its row, column, score, length, plain and rarity."""
    apart = np.abs(candidates[:, -6:-4] - own[-6:-4]).max(axis=1)
    others, apart = candidates[apart > 2], apart[apart > 2]
    score, length, plain, rarity = (others[:, -4:] / own[-4:]).T
    far, near, alike = apart < 64, apart < 16, others[:, :-6] @ own[:-6] > 0.9
    rival, longer = score > 0.75, length > 0.75
    twin, faint = alike & longer, alike & ~longer & (length > 0.3)
    kinds = [
        *(rival, rival & far, longer & far, twin, twin & far, twin & near),
        *(faint, faint & far, faint & near, rival & longer, plain > 0.75**2, rarity > 0.75),
        *(score > 0.7 * 0.75, rival & twin),
    ]
    return 0.05 * np.sum(kinds, axis=1)


def rarity(ground, place, target, step):
    """Sampled cells within 4 of the place don't count."""
    other = np.abs(ground.places.T - place).max(axis=1) > 4
    distances = norm(ground.sample.T - ground.spread @ target, axis=1)[other]
    reach, share = norm(ground.spread @ step), 10 / len(other)
    nearest = (share * np.sum((distances**2 + 1e-3) ** -3) + 1e-24) ** (-1 / 6)
    within = [share * np.sum(distances < limit) for limit in (0.5 * reach, 0.8 * reach, 1)]
    return np.array([nearest, nearest / reach, *within])


def window(image, ground, place):
    return logarithms(around(image, place, DOWN, ACROSS), ground)


def window_gmrf(cells):
    """The score with guard 1, and the ratio of mean squares that it would be with no β."""
    is_clutter = np.maximum(np.abs(DOWN), np.abs(ACROSS)) > 4
    squares = (cells - cells[is_clutter].mean(axis=0)) ** 2
    plain = squares[6:9, 6:9].mean() / squares[is_clutter].mean()
    return np.array([gmrf.score_window(cells, guard=1)[2], plain])


def matched(cells, ground):
    """A window's five maps, its background, the target's step, and the evidence on that."""
    surround, bands = cells[(RING == 4) | (RING == 5)], cells.shape[2]
    oddness = norm((surround - surround.mean(axis=0)) @ ground.texture.T, axis=1)
    weights = 1 / (1 + (oddness**2 / (2 * oddness.mean() ** 2)) ** 2)
    background = np.average(surround, 0, weights)
    plain = cells - background
    white = plain @ ground.texture.T
    likeness = (white[RING <= 1] @ white[7, 7] / norm(white[7, 7]) ** 2).clip(1e-6, 1) ** 4
    step = np.average(plain[RING <= 1], 0, likeness)
    white_step = ground.texture @ step
    covariance = _moments((surround - background) @ ground.texture.T, weights)
    local = np.linalg.solve(_ridged(covariance, 0.1), white_step)
    maps = [
        plain @ step / (step @ step),
        white @ white_step / (white_step @ white_step),
        white @ local / (white_step @ local),
        norm(plain - step, axis=2) / norm(step),
        norm(white - white_step, axis=2) / norm(white_step),
    ]
    evidence = [
        *(norm(step) / ground.plain, norm(white_step), np.sqrt(white_step @ local / bands)),
        *(np.sqrt(np.trace(covariance)), step.std() / np.sqrt(np.mean(step**2))),
        *(3 * step.mean(), likeness.mean()),
    ]
    return np.array(maps), background, step, np.array(evidence)


def rings(maps):
    lots = (values[ring == RING] for values in maps for ring in range(1, 6))
    return np.ravel(
        [(v.mean(), v.std(), v.min(), v.max(), np.sqrt(np.abs(v)).mean() ** 2) for v in lots]
    )


def _joined(mask, start):
    mask[start] = True
    labels, _ = ndimage.label(mask, EIGHT)
    return labels == labels[start]


def shape(maps):
    """The evidence on the cells that match the target and are joined to it, and their box."""
    members = _joined(maps[1] > 0.45, (7, 7))
    places, area = np.array([DOWN[members], ACROSS[members]]), members.sum()
    width, length = np.sqrt(12 * np.linalg.eigvalsh(np.cov(places, bias=True)) + 1)
    evidence = [
        *(0.1 * area, 0.1 * length, 0.1 * width, area / (length * width)),
        *(0.1 * norm(places.mean(axis=1)), maps[4][members].mean()),
        0.1 * np.sum(np.abs(places).max(axis=0) == 7),
    ]
    return np.array(evidence), np.ravel([places.min(axis=1), places.max(axis=1)], "F")


def log_odds(evidence, limits, first, second, last):
    values = compress(10 * evidence.astype(float)).clip(*limits)
    for layer in first, second:
        values = np.maximum(values @ layer[:-1] + layer[-1], 0)
    return values @ last[:-1, 0] + last[-1, 0]


def outline(image, scale, seed):
    """A seed's pixels, as a mask, and its peak."""
    centre, box = np.array([seed["row"], seed["column"]]), seed["box"].reshape(2, 2)
    cells = centre[:, None] + (box + np.array([-1, 1])).clip(-7, 7) + [0, 1]
    (top, bottom), (left, right) = (cells * scale).clip(0)
    bands = image.shape[2]
    y = compress(image[top:bottom, left:right] * seed["inverse_knee"][:bands])
    match = y @ seed["weights"][:bands] + seed["offset"]
    if scale > 1:
        side = 2 * max(scale // 4, 1) + 1
        sums, counts = (
            ndimage.uniform_filter(each, side, mode="constant")
            for each in (match, np.ones_like(match))
        )
        match += (1 - 0.8 / scale) * (sums / counts - match)
    i, j = centre * scale - (top, left)
    own = match[i : i + scale, j : j + scale]
    peak = tuple(np.add(np.unravel_index(own.argmax(), own.shape), (i, j)))
    mask = np.zeros(image.shape[:2], bool)
    mask[top:bottom, left:right] = _joined(match > 0.45 * max(match[peak] / 1.5, 1), peak)
    return mask, (top + peak[0], left + peak[1])


def background(scores, scale, lines, samples):
    """The screen's scores at full resolution, squeezed below 0.02."""
    power = (np.minimum(scores, 60) / 2.5) ** 4
    down, across = (
        np.minimum(np.arange(n) // scale, cells - 1)
        for n, cells in zip((lines, samples), scores.shape, strict=True)
    )
    return (0.02 * power / (power + 1))[np.ix_(down, across)]


def first_of_each(outlines, raised):
    """An outline repeats one that it overlaps or lies beside, but for a doubtful fragment."""

    def is_near(box, other, share):
        first, last = box[[0, 2]], box[[1, 3]]
        margin = np.maximum(np.floor((last - first + 1) * share + 0.5), 1)
        return np.all((first - margin <= other[4:6]) & (other[4:6] <= last + margin))

    def places(box):
        top, bottom, left, right = box[:4].astype(int)
        return {(i, j) for i in range(top, bottom + 1) for j in range(left, right + 1)}

    def repeats(own, earlier):
        if earlier[6] < 0.5 and own[6] > earlier[6] + 0.3 and own[7] >= 8 * earlier[7]:
            return False
        a, b = places(own), places(earlier)
        overlap = len(a & b) >= 0.1 * min(len(a), len(b))
        return overlap or is_near(earlier, own, 0.25) or is_near(own, earlier, 0)

    kept = list(range(raised))
    for index, own in list(enumerate(outlines))[raised:]:
        if not any(repeats(own, other) for other in outlines[kept]):
            kept.append(index)
    return np.isin(np.arange(len(outlines)), kept)
