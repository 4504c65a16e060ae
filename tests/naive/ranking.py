"""The cosine estimator and the brightness test, straight from their equations."""

import numpy as np
from scipy.optimize import nnls

from swathsift.kernels.rank import brightness, cosine


def matches(pixels, spectra, mean, covariance):
    """Each of (n, bins) pixels' best match among (m, bins) spectra."""
    bins = len(mean)
    ridge = (1e-6 * np.trace(covariance) + cosine.SPECTRUM_ERROR**2 * mean @ mean) / bins
    values, vectors = np.linalg.eigh(covariance + ridge * np.eye(bins))
    whiten = vectors / np.sqrt(values)
    light = mean @ whiten
    across = whiten @ (np.eye(bins) - np.outer(light, light) / (light @ light))
    white, directions = (pixels - mean) @ across, spectra @ across
    along = white @ (directions / np.linalg.norm(directions, axis=1, keepdims=True)).T
    misfit = (white**2).sum(axis=1, keepdims=True) - along**2 - cosine.NOISE_SHARE * (bins - 2)
    match = along / np.sqrt(along**2 + np.maximum(misfit, cosine.LEAST_MISFIT))
    return np.where(along > cosine.GATE, match, 0).max(axis=1)


def drawn_in(pixels, mean, whitener):
    squared = (((pixels - mean) @ whitener.T) ** 2).sum(axis=1, keepdims=True)
    farthest = cosine.FARTHEST * len(mean) + 12
    return mean + (pixels - mean) * np.sqrt(farthest / np.maximum(squared, farthest))


def glint_doubt(target, background, sunlight):
    """For an unclipped target of many bands, brighter than its one known ground."""
    flat, rest = np.ones(len(target)), target - brightness.LEAST_GROUND * background
    _, misfit = nnls(np.transpose([background, sunlight, flat, -flat]), rest)
    contrast = target.sum() / background.sum()
    tolerance = brightness.TOLERANCE + brightness.TOLERANCE_PER_CONTRAST * contrast
    return misfit / np.linalg.norm(target - background) / min(tolerance, brightness.MOST_TOLERANCE)
