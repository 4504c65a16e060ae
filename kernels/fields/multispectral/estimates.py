"""Least-squares and maximum-likelihood estimates, from a zero-mean image in which NaN is a gap."""

import numpy as np
import scipy.linalg

from swathsift.kernels.fields.multispectral.field import Field, FieldError, NeighbourSets, mirrored
from swathsift.kernels.fields.multispectral.objective import Objective
from swathsift.kernels.fields.multispectral.sample import Sample
from swathsift.kernels.fields.multispectral.validity import made_valid

_PIXELS_PER_TERM = 4
_DEGENERATE = 1e-10  # of a band's variance
_MOST_STEPS = 200
_TOLERANCE = 1e-5  # in J for each pixel: under 0.1 in the log-likelihood of 128 × 128
_FLATTEST = 1e-3  # the least curvature that a step assumes, as a share of the data's


def check_size(known: np.ndarray, sets: NeighbourSets) -> None:
    """`known` marks the pixels that have data."""
    side = 4 * int(np.abs(sets.offsets).max()) + 1  # so that no two lags wrap onto each other
    pixels = _PIXELS_PER_TERM * (int(sets.used.sum(axis=(0, 2)).max()) + 1)
    if min(known.shape) < side or known.sum() < pixels:
        raise FieldError(
            f"it is too small for the neighbourhood, which needs sides of {side} and {pixels:,} "
            f"pixels with data, not {known.shape[0]:,} × {known.shape[1]:,} with {known.sum():,}"
        )


def least_squares(kind: str, image: np.ndarray, sets: NeighbourSets) -> Field:
    """Each band regressed on its neighbours. The result need not be valid."""
    sample = _checked_sample(image, sets)
    return _regressed(kind, sample, sets).scaled(sample.scales)


def maximum_likelihood(
    kind: str, image: np.ndarray, sets: NeighbourSets, own_torus: bool = False
) -> Field:
    """The likeliest field that is valid at any size, with log det M averaged over a fixed grid.

    With `own_torus` it is the paper's estimate: exact, and valid, on the image's own lattice.
    Real textures lie so near the valid region's edge that the paper's conjugate gradients would
    crawl, so this is Newton's method.
    """
    sample = _checked_sample(image, sets)
    objective = Objective(kind, sets, sample, image.shape[:2] if own_torus else None)
    if own_torus and kind == "msar":  # each frequency is a barrier, so it has to start nearby
        start = _regressed(kind, sample, sets)
    else:  # white noise is valid, which least squares often is not
        start = Field(kind, sets.offsets, np.zeros(sets.used.shape), np.ones(image.shape[2]))
    unknowns = objective.unknowns(start.taps())
    value = objective.value(unknowns)
    for _ in range(_MOST_STEPS):
        gradient, hessian = objective.derivatives(unknowns)
        if kind == "msar":
            step = _downhill(gradient, hessian, objective.quadratic)
        else:
            step = -np.linalg.solve(hessian, gradient)
        unknowns, value, fall = _line_search(objective, unknowns, value, step, gradient @ step)
        if fall < _TOLERANCE:
            break
    field = Field.from_taps(kind, sets.offsets, objective.taps(unknowns))
    return (field if own_torus else made_valid(field)).scaled(sample.scales)


def _regressed(kind: str, sample: Sample, sets: NeighbourSets) -> Field:
    gram, bands = sample.gram(sets.offsets), len(sample.scales)
    theta, rho = np.zeros(sets.used.shape), np.empty(bands)
    for band in range(bands):
        used = sets.used[:, band]
        terms = np.flatnonzero(used)
        weights = np.linalg.solve(gram[np.ix_(terms, terms)], gram[terms, band])
        theta[:, band][used] = weights
        rho[band] = gram[band, band] - weights @ gram[terms, band]
    field = Field(kind, sets.offsets, theta, rho)
    if kind == "msar":
        return field
    taps = field.taps()  # eq. 35 ties pairs of terms, which separate regressions leave a bit apart
    return Field.from_taps(kind, sets.offsets, (taps + mirrored(taps, sets.offsets)) / 2)


def _checked_sample(image: np.ndarray, sets: NeighbourSets) -> Sample:
    check_size(~np.isnan(image).any(axis=2), sets)
    sample = Sample(image)
    if np.linalg.eigvalsh(sample.gram(sets.offsets[:1]))[0] < _DEGENERATE:
        raise FieldError("one of its bands is a copy or a mix of the others")
    if np.linalg.eigvalsh(sample.gram(sets.offsets))[0] < _DEGENERATE:
        raise FieldError("its pixels follow exactly from their neighbours, with nothing random")
    return sample


def _downhill(gradient: np.ndarray, hessian: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Newton's step with every curvature made positive, since an MSAR's J has saddles."""
    curvatures, directions = scipy.linalg.eigh(hessian, metric)
    return -directions @ (gradient @ directions / np.maximum(np.abs(curvatures), _FLATTEST))


def _line_search(
    objective: Objective, start: np.ndarray, value: float, step: np.ndarray, slope: float
) -> tuple[np.ndarray, float, float]:
    """Halve the step until J falls enough. Returns the new unknowns, their J, and its fall."""
    for length in 0.5 ** np.arange(30):
        reached = objective.value(start + length * step)
        if reached <= value + 0.1 * length * slope:
            return start + length * step, reached, value - reached
    return start, value, 0.0
