"""Finding an image's components, so that a copy keeps each band's lag-one correlations."""

import dataclasses

import numpy as np

from swathsift.kernels.fields.multispectral.components import MOST_CORRELATION, Components
from swathsift.kernels.fields.multispectral.field import FieldError
from swathsift.kernels.fields.multispectral.sample import bridged

_LEAST_VARIANCE = 1e-8  # of a band's. It keeps the loadings invertible when bands repeat.
_CLOSE_ENOUGH = 0.04  # in any band's lag-one correlation
_STIFFNESS = 0.05  # how much a change to a component's correlation counts, beside a band's error


def principal_components(image: np.ndarray, leading: int) -> Components:
    """Of a zero-mean image's correlations, so that dim bands count as much as bright ones.

    Where some bands are mostly noise, plain components mix it with the ground, and no model that
    takes them as independent can part the two again. Noise-adjusted ones are then used instead.
    """
    image, counted = bridged(image)
    covariance = _mean_product(image, image, counted)
    scales = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    if variances[-leading] < _LEAST_VARIANCE:
        raise FieldError(f"its bands are copies or mixes of fewer than {leading} images")
    loadings = (axes * np.sqrt(variances.clip(_LEAST_VARIANCE)))[:, ::-1]
    unmix = np.linalg.inv(loadings) / scales
    along = _mean_product(image[:-1], image[1:], counted[1:])
    across = _mean_product(image[:, :-1], image[:, 1:], counted[:, 1:])
    lagged = unmix @ np.array([along + along.T, across + across.T]) @ unmix.T / 2

    # Any rotation leaves components uncorrelated. These ones sort them by smoothness.
    plain = np.eye(len(scales))
    plain[leading:, leading:] = np.linalg.eigh(lagged.sum(axis=0)[leading:, leading:])[1]
    best, error = _turned(loadings, lagged, plain, leading)
    if error > _CLOSE_ENOUGH:
        adjusted = np.linalg.eigh(lagged.sum(axis=0))[1]
        largest_first = np.argsort(-np.square(loadings @ adjusted).sum(axis=0))
        other, its_error = _turned(loadings, lagged, adjusted[:, largest_first], leading)
        best = other if its_error < error else best
    return dataclasses.replace(best, loadings=scales[:, None] * best.loadings)


def _turned(
    loadings: np.ndarray, lagged: np.ndarray, turn: np.ndarray, leading: int
) -> tuple[Components, float]:
    """The rotated components, and the largest error that they leave in a band's correlation."""
    loadings = loadings @ turn
    (along, first), (across, second) = (
        _minor_correlations(loadings, turn.T @ lag @ turn, leading) for lag in lagged
    )
    return Components(loadings, along, across), max(first, second)


def _minor_correlations(
    loadings: np.ndarray, lagged: np.ndarray, leading: int
) -> tuple[np.ndarray, float]:
    """Their own, moved a little to make up for the lagged terms between them, which are lost."""
    from scipy.optimize import lsq_linear

    major, shares = loadings[:, :leading], np.square(loadings[:, leading:])
    wanted = np.sum(loadings @ lagged * loadings, axis=1)
    wanted -= np.sum(major @ lagged[:leading, :leading] * major, axis=1)
    own = np.diag(lagged)[leading:]
    system = np.vstack([shares, _STIFFNESS * np.eye(len(own))])
    bounds = (-MOST_CORRELATION, MOST_CORRELATION)
    found = lsq_linear(system, np.r_[wanted, _STIFFNESS * own], bounds).x.clip(*bounds)
    return found, float(np.abs(shares @ found - wanted).max())


def _mean_product(first: np.ndarray, second: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Line by line, since the views that are passed would otherwise be copied whole."""
    products = (a.T @ b for a, b in zip(first, second, strict=True))
    return sum(products, np.zeros((first.shape[2],) * 2)) / counted.sum()
