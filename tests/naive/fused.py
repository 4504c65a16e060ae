"""The fused detector, the pyramid and the log transform on whole (lines, bands, samples) cubes."""

import numpy as np


class Moments:
    """Running averages of raw first and second moments."""

    mean = second = 0.0

    def add(self, line, weight):
        self.mean = (1 - weight) * self.mean + weight * line.mean(axis=1)
        self.second = (1 - weight) * self.second + weight * line @ line.T / line.shape[1]
        covariance = self.second - np.outer(self.mean, self.mean)
        return covariance, np.trace(covariance) / len(covariance)


def weight_of(count):
    return max(0.01, 1 / count)


def shifted(array, lines, samples):
    """The value so many lines and samples on, with mirrored edges."""
    padded = np.pad(array, [(8, 8), *[(0, 0)] * (array.ndim - 2), (8, 8)], mode="reflect")
    return padded[8 + lines :, ..., 8 + samples :][: len(array), ..., : array.shape[-1]]


def squared_length(vectors, metric):
    return np.einsum("...is,ij,...js->...s", vectors, metric, vectors)


def metrics(channels):
    """The mean, inverse covariance and ridge in force after each line."""
    moments, history = Moments(), []
    for index, line in enumerate(channels):
        covariance, variance = moments.add(line, weight_of(index + 1))
        ridge = 0.15 * variance
        if index % 8 == 0 or ridge > 4 * history[-1][2]:
            inverse = np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
            history.append((moments.mean, inverse, ridge))
        else:
            history.append(history[-1])
    return history


def shape_measures(cube, radii, groups):
    """Isolation, near contrast, far contrast and rarity, each (lines, samples)."""
    split = np.array_split(cube, min(groups, cube.shape[1]), axis=1)
    channels = np.stack([group.mean(axis=1) for group in split], axis=1)
    angles = np.arange(16) * np.pi / 8
    steps = [[(round(r * np.sin(a)), round(r * np.cos(a))) for a in angles] for r in radii]
    differences = np.array([[channels - shifted(channels, *s) for s in ring] for ring in steps])
    history, level, rows = metrics(channels), 0.0, []
    for row in range(len(cube)):
        mean, metric, ridge = history[min(row + radii[-1], len(cube) - 1)]
        distances = np.sqrt(ridge * squared_length(differences[:, :, row], metric))
        near, far = distances[0].mean(axis=0), distances[-1].mean(axis=0)
        level += weight_of(row + 1) * (far.mean() - level)
        rarity = np.sqrt(squared_length(channels[row] - mean[:, None], metric) / len(mean))
        rows.append([distances.mean(axis=0).min(axis=0) / level, near / level, far / level, rarity])
    return np.swapaxes(rows, 0, 1)


def oddness(cube):
    across = cube - (shifted(cube, 0, -1) + shifted(cube, 0, 1)) / 2
    along = cube - (shifted(cube, -1, 0) + shifted(cube, 1, 0)) / 2
    moments, metric, bands, rows = Moments(), None, cube.shape[1], []
    for count, (h, v) in enumerate(zip(across, along, strict=True), 1):
        if count <= 64 or count % 8 == 0 or squared_length(h, metric).mean() >= 3 * bands:
            covariance, variance = moments.add(h, weight_of(count) * (1 if count <= 64 else 8))
            metric = np.linalg.inv(covariance + 1e-5 * variance * np.eye(bands))
        rows.append(np.minimum(squared_length(h, metric), squared_length(v, metric)) / bands)
    return np.array(rows)


def fused_scores(cube, scale=1):
    cube = cube.astype(float)
    coarse = scale > 1
    isolation, near, clutter, rarity = shape_measures(
        cube, *((7,), 6) if coarse else ((2, 4, 8), 3)
    )
    if coarse:
        isolation = isolation**0.75 * (rarity + 0.3) ** 0.25
    for dy, dx in [(0, 1), (1, 0)]:
        isolation = (shifted(isolation, dy, dx) + 6 * isolation + shifted(isolation, -dy, -dx)) / 8
        five = np.sort([shifted(clutter, k * dy, k * dx) for k in (-6, -3, 0, 3, 6)], axis=0)
        clutter = five[1:4].mean(axis=0) if coarse else five[2]
    floor = 0.5 if coarse else 0.25
    shape = isolation * (1 + floor) / (clutter + floor)
    scores = np.maximum(shape, 0.55 * oddness(cube) / (1 + near) ** 4)
    if coarse:
        lines, samples = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in scores.shape)
        scores *= scale**0.1 * np.interp(np.minimum.outer(lines, samples), [-1, 3], [0.7, 1])
    return scores


def pyramid_scores(cube, scales, score):
    """`score(cells, scale)` scores a whole cube."""
    lines, _, samples = cube.shape
    total = np.zeros((lines, samples))
    for scale in (scale for scale in scales if scale <= lines):
        columns = np.split(np.arange(samples), scale * np.arange(1, samples // scale))
        narrow = np.stack([cube[..., column].mean(axis=-1) for column in columns], axis=-1)
        cells = [narrow[i : i + scale].sum(axis=0) / scale for i in range(0, lines, scale)]
        if lines % scale:
            cells[-1] += cells[-2] * (1 - lines % scale / scale)
        centres = [column.mean() for column in columns]
        wide = [np.interp(range(samples), centres, row) for row in score(np.array(cells), scale)]
        middles = scale * np.arange(len(cells)) + (scale - 1) / 2
        total += (
            np.transpose([np.interp(range(lines), middles, c) for c in np.transpose(wide)]) ** 2
        )
    return np.sqrt(total)


def logarithms(cube):
    level, knees = 0.0, []
    for count, line in enumerate(cube, 1):
        level += max(0.002, 1 / count) * (np.abs(line).mean() - level)
        knees.append(0.35 * level)
    knees = np.reshape(knees, (-1, 1, 1))
    return np.arcsinh(cube / knees) + np.log(knees / knees[0])
