"""Streaming and local RX, straight from their definitions. Cubes are (lines, samples, bands)."""

import numpy as np


def distances(pixels, mean, covariance, ridge_share):
    bands = len(mean)
    ridged = covariance + ridge_share * np.trace(covariance) / bands * np.eye(bands)
    residuals = np.atleast_2d(pixels - mean)
    return np.sum(residuals * np.linalg.solve(ridged, residuals.T).T, axis=1)


def running_moments(cube):
    """The mean and covariance after each line, from running raw moments."""
    origin = cube[0, 0].astype(float)  # changes nothing but the rounding
    mean, second = 0.0, 0.0
    for count, line in enumerate(cube - origin, start=1):
        weight = max(0.01, 1 / count)
        mean = (1 - weight) * mean + weight * line.mean(axis=0)
        second = (1 - weight) * second + weight * line.T @ line / len(line)
        yield mean + origin, second - np.outer(mean, mean)


def streaming_rx(cube, lag=7):
    moments = list(running_moments(cube))
    return np.array(
        [
            distances(line, *moments[min(i + lag, len(cube) - 1)], 1e-6)
            for i, line in enumerate(cube)
        ]
    )


def local_rx(cube, side=15, inner_side=3):
    half, inset = side // 2, (side - inner_side) // 2
    padded = np.pad(cube.astype(float), ((half, half), (half, half), (0, 0)), mode="reflect")
    clutter = np.ones((side, side), bool)
    clutter[inset:-inset, inset:-inset] = False
    ridge_share = 1e-6 + 0.1 * min(cube.shape[2] / clutter.sum(), 1) ** 4
    scores = np.empty(cube.shape[:2])
    for line, sample in np.ndindex(scores.shape):
        pixels = padded[line : line + side, sample : sample + side][clutter]
        covariance = np.atleast_2d(np.cov(pixels, rowvar=False, bias=True))
        mean = pixels.mean(axis=0)
        scores[line, sample] = distances(cube[line, sample], mean, covariance, ridge_share)[0]
    return scores
