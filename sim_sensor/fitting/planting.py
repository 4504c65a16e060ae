"""Plants targets of any size, shape and colour, each strong enough to stand out from its ground."""

import numpy as np
from scipy import ndimage

from swathsift.sim_sensor.fitting.grounds import Shape, field, spectrum
from swathsift.sim_sensor.fitting.real import Random, Scene, log_uniform

_TAIL = 99.9  # a target's contrast is counted in this percentile of the ground's own
_LEAST_CONTRAST, _MOST_CONTRAST = 1.25, 6.0


def planted(scene: Scene, count: int, random: Random, tinted: bool = False) -> Scene:
    """Up to `count` more targets, alike or not. `tinted` ones differ in more than brightness."""
    cube, truth = scene.cube.copy(), scene.truth.copy()
    knee = 0.35 * np.abs(cube).mean() - 14 * cube.clip(max=0).mean() + 1e-20
    logs = np.arcsinh(cube / knee)
    narrowest = min(truth.shape)
    while count > 0:
        side = random.choice([1, 2, 3, 3, *(log_uniform(random, 1.5, 90) for _ in range(7))])
        if narrowest >= 400 and not truth.any():
            side = log_uniform(random, 40, 160)
        side = min(side, narrowest / 4)
        # Few cells tell little of a tail, and a sparkle's coloured fringe is no target.
        metric = _ground_metric(logs, side) / (1.4 if side > 4 else 1) / (1.5 if tinted else 1)
        alike = random.choice([1, 2, 3, 6 if side < 8 else 1, 12 if side < 5 else 1])
        style = random.integers(2**32)
        for _ in range(alike):
            _plant(cube, truth, side, metric, knee, tinted, np.random.default_rng(style), random)
            style = style if random.random() < 0.85 else random.integers(2**32)
        count -= alike
    return Scene(cube, truth)


def moorings(shape: Shape, bands: int, random: Random) -> Scene:
    """Calm ground with one crowd of small, bright things, such as boats or tanks."""
    shape = max(shape[0] // 2, 64), max(shape[1] // 2, 64)
    calm = log_uniform(random, 0.005, 0.08)
    ground = np.exp(calm * field(shape, log_uniform(random, 1, 20), random))[..., None]
    cube = ground + calm * log_uniform(random, 0.05, 0.6) * random.standard_normal((*shape, bands))
    cube, truth = cube * spectrum(bands, random), np.zeros(shape, bool)
    side, count = log_uniform(random, 1, 4), int(log_uniform(random, 6, 90))
    spacing, angle = side + random.uniform(2, 6), random.uniform(0, np.pi)
    columns = max(int(np.sqrt(count) * log_uniform(random, 0.4, 1.5)), 1)
    places = np.array(np.divmod(np.arange(count), columns)) + random.normal(0, 0.12, (2, count))
    places = (places - places.mean(axis=1, keepdims=True)) * spacing
    turned = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ places
    colour, uneven = (
        log_uniform(random, 10 * calm, 5) * spectrum(bands, random),
        random.uniform(0, 0.6),
    )
    for top, left in (turned.T + random.uniform(0.3, 0.7, 2) * shape).astype(int):
        cover = _shape(side * log_uniform(random, 0.75, 1.3), random)
        cover = ndimage.gaussian_filter(cover, 0.5, mode="constant")
        place = slice(top, top + len(cover)), slice(left, left + len(cover))
        if min(top, left) >= 0 and truth[place].shape == cover.shape:
            own = colour * spectrum(bands, random, uneven / 3) * random.lognormal(0, uneven)
            cube[place] += cover[..., None] * own
            truth[place] |= cover >= 0.45 * cover.max()
    return Scene(cube.astype(np.float32), truth)


def _ground_metric(logs: np.ndarray, side: float) -> np.ndarray:
    """Whitens the contrast of a patch with its surroundings, so that the ground's tail is at 1."""
    scale = max(int(side * 0.8), 1)
    lines, samples, bands = logs.shape[0] // scale, logs.shape[1] // scale, logs.shape[2]
    cells = logs[: lines * scale, : samples * scale].reshape(lines, scale, samples, scale, bands)
    cells = cells.mean(axis=(1, 3)) if scale > 1 else logs[:200, :200]
    steps = (cells - ndimage.uniform_filter(cells, (9, 9, 1))).reshape(-1, bands).astype(float)
    covariance = steps.T @ steps / len(steps)
    ridge = 0.003 * np.trace(covariance) / bands + 1e-9
    metric = np.linalg.inv(np.linalg.cholesky(covariance + ridge * np.eye(bands)))
    tail = np.percentile(np.linalg.norm(steps @ metric.T, axis=1), _TAIL)
    return metric / max(tail, 3.5 + 0.15 * bands)


def _plant(
    cube: np.ndarray,
    truth: np.ndarray,
    side: float,
    metric: np.ndarray,
    knee: float,
    tinted: bool,
    style: Random,
    random: Random,
) -> None:
    cover = _shape(side, style)
    corner = [
        random.choice([-1, length - size + 1])
        if random.random() < (0.12 if side < 5 else 0.02)
        else random.integers(length - size + 1)
        for length, size in zip(truth.shape, cover.shape, strict=True)
    ]
    place = tuple(
        slice(max(at, 0), at + size) for at, size in zip(corner, cover.shape, strict=True)
    )
    ground, gap = cube[place], 3 + int(side)
    cover = cover[max(-corner[0], 0) :, max(-corner[1], 0) :][: ground.shape[0], : ground.shape[1]]
    if truth[tuple(slice(max(cut.start - gap, 0), cut.stop + gap) for cut in place)].any():
        return
    usual, bands = ground.mean(axis=(0, 1)), cube.shape[2]
    level, kind = max(np.abs(usual).mean(), knee * style.uniform(0, 3)), style.random()
    if kind < 0.25 and not tinted:  # only brighter or darker
        own = usual * style.choice([0.15, 3, 5]) + 0.1 * level
    elif kind < 0.4 and not tinted:
        own = usual + style.choice([-0.9, 3, 6]) * level
    elif kind < 0.55:
        own = usual + level * style.normal(0, 1, bands)
    else:
        own = level * log_uniform(style, 0.6, 4) * spectrum(bands, style, 0.7)
    # The share of the way to that spectrum which gives the wanted contrast.
    shares = np.geomspace(1e-4, 1, 60)
    mixed = usual + shares[:, None] * (own - usual)
    contrasts = np.linalg.norm(
        (np.arcsinh(mixed / knee) - np.arcsinh(usual / knee)) @ metric.T, axis=1
    )
    if contrasts[-1] < _LEAST_CONTRAST:
        return
    wanted = log_uniform(style, _LEAST_CONTRAST, _MOST_CONTRAST) if style.random() < 0.7 else np.inf
    share = np.interp(wanted, contrasts, shares)
    change = share * (own - usual) - (ground - usual) * (share if style.random() < 0.5 else 0)
    if side > 4 and style.random() < 0.4:  # folds, or parts of other shades
        shade = ndimage.gaussian_filter(style.standard_normal(cover.shape), side / 8)
        change = change * np.exp(0.3 * shade / shade.std())[..., None]
    if side > 4 and share > 0.3 and style.random() < 0.5:  # a part of another colour, or dark
        down, across = np.indices(cover.shape) - np.reshape(cover.shape, (2, 1, 1)) / 2
        part = (down * style.normal() + across * style.normal()) / side > style.uniform(0.1, 0.4)
        other = level * log_uniform(style, 0.15, 3) * spectrum(bands, style, 0.4) - ground
        change = np.where(part[..., None], other, change)
    if side > 2.5 and share > 0.3 and style.random() < 0.3:  # its shadow
        fall = style.uniform(-0.35, 0.35, 2) * side
        shadow = ndimage.shift(cover, fall, order=1) * (1 - cover)
        ground *= 1 - style.uniform(0.3, 0.8) * shadow[..., None]
    ground += cover[..., None] * change
    truth[place] |= cover >= 0.45 * cover.max()


def _shape(side: float, random: Random) -> np.ndarray:
    """The share of each pixel that a target covers, with a margin of one pixel or more."""
    if random.random() < 0.4 or side < 1.5:
        cover = np.pad(np.ones((round(side), round(side))), 1)
    else:
        aspect, angle = log_uniform(random, 1, 1.8), random.uniform(0, np.pi)
        reach = int(side * aspect * 0.7) + 1
        a, b = np.mgrid[-reach : reach + 1, -reach : reach + 1] + random.uniform(
            -0.5, 0.5, (2, 1, 1)
        )
        along = np.abs(a * np.cos(angle) + b * np.sin(angle)) / aspect
        across = np.abs(b * np.cos(angle) - a * np.sin(angle)) * aspect
        radius = (
            np.maximum(along, across) if random.random() < 0.5 else 0.9 * np.hypot(along, across)
        )
        ragged = ndimage.gaussian_filter(random.standard_normal(a.shape), side / 6)
        radius *= np.exp(random.choice([0, 0.1, 0.25]) * ragged / ragged.std())
        cover = (side / 2 - radius + 0.5).clip(0, 1)
    if random.random() < 0.4:
        cover = ndimage.gaussian_filter(cover, random.uniform(0.3, 0.8), mode="constant")
    return cover / cover.max()
