"""The paper's cheap rival (section 4.3): the class whose least-squares estimates are nearest.

The paper only cites this classifier. Here each feature's squared distance from a class's mean is
divided by that class's variance of the feature.
"""

from collections.abc import Sequence

import numpy as np

_IMAGES_AT_ONCE = 16


def features(images: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """For each toroidal image: its least-squares h, and residual variance over its variance."""
    starts = range(0, len(images), _IMAGES_AT_ONCE)
    return np.vstack([_features(images[start:][:_IMAGES_AT_ONCE], offsets) for start in starts])


def _features(images: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    sums = [np.roll(images, r, (1, 2)) + np.roll(images, -r, (1, 2)) for r in offsets]
    neighbours = np.stack(sums, axis=1).reshape(len(images), len(offsets), -1)
    pixels = images.reshape(len(images), -1, 1)
    h = np.linalg.solve(neighbours @ neighbours.mT, neighbours @ pixels)
    residuals = pixels - neighbours.mT @ h
    return np.hstack([h[..., 0], (residuals**2).mean(axis=1) / pixels.var(axis=1)])


def nearest_class(found: np.ndarray, training: Sequence[np.ndarray]) -> np.ndarray:
    """An index for each row of `found`, given the features of each class's training images."""
    distances = [
        ((found - known.mean(axis=0)) ** 2 / known.var(axis=0)).sum(axis=1) for known in training
    ]
    return np.argmin(distances, axis=0)
