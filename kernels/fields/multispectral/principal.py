"""Finding an image's components, so that a copy keeps each band's lag-one correlations."""

import dataclasses

import numpy as np

from swathsift.kernels.fields.multispectral.components import MOST_CORRELATION, Components
from swathsift.kernels.fields.multispectral.field import FieldError
from swathsift.kernels.fields.multispectral.sample import bridged

_LEAST_VARIANCE = 1e-8  # of a band's. It keeps the loadings invertible when bands repeat.
_CLOSE_ENOUGH = 0.04  # in any band's lag-one correlation
_DIAGONAL_WEIGHT = 0.3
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
    falling = _mean_product(image[:-1, :-1], image[1:, 1:], counted[1:, 1:])
    rising = _mean_product(image[:-1, 1:], image[1:, :-1], counted[1:, :-1])
    lagged = unmix @ np.array([along, across, (falling + rising) / 2]) @ unmix.T
    lagged = (lagged + lagged.swapaxes(1, 2)) / 2
    smoothness = lagged[0] + lagged[1]

    # Any rotation leaves components uncorrelated. These ones sort them by smoothness.
    plain = np.eye(len(scales))
    plain[leading:, leading:] = np.linalg.eigh(smoothness[leading:, leading:])[1]
    best, error = _turned(loadings, lagged, plain, leading)
    if error > _CLOSE_ENOUGH:
        adjusted = np.linalg.eigh(smoothness)[1]
        largest_first = np.argsort(-np.square(loadings @ adjusted).sum(axis=0))
        other, its_error = _turned(loadings, lagged, adjusted[:, largest_first], leading)
        best = other if its_error < error else best
    return dataclasses.replace(best, loadings=scales[:, None] * best.loadings)


def _turned(
    loadings: np.ndarray, lagged: np.ndarray, turn: np.ndarray, leading: int
) -> tuple[Components, float]:
    """The rotated components, and the largest error that they leave in a band's correlation."""
    loadings, lagged = loadings @ turn, turn.T @ lagged @ turn
    major, shares = loadings[:, :leading], np.square(loadings[:, leading:])
    wanted = np.sum(loadings @ lagged * loadings, axis=2)
    wanted -= np.sum(major @ lagged[:, :leading, :leading] * major, axis=2)
    # Lagged terms between minor components are lost, so their own move a little to make up.
    own = np.diagonal(lagged, axis1=1, axis2=2)[:2, leading:]
    found = own.copy()
    for axis in (0, 1, 0, 1):
        diagonal = _DIAGONAL_WEIGHT * shares * found[1 - axis]
        system = np.vstack([shares, diagonal, _STIFFNESS * np.eye(own.shape[1])])
        aims = np.r_[wanted[axis], _DIAGONAL_WEIGHT * wanted[2], _STIFFNESS * own[axis]]
        found[axis] = _bounded_solution(system, aims)
    return Components(loadings, *found), float(np.abs(found @ shares.T - wanted[:2]).max())


def _bounded_solution(system: np.ndarray, aims: np.ndarray) -> np.ndarray:
    """Least squares, where any value that passes the bound is held there and the rest refitted."""
    gram, pull = system.T @ system, system.T @ aims
    values, free = np.zeros(len(gram)), np.ones(len(gram), bool)
    while free.any():
        rest = pull[free] - gram[np.ix_(free, ~free)] @ values[~free]
        values[free] = np.linalg.solve(gram[np.ix_(free, free)], rest)
        if not (past := np.abs(values) > MOST_CORRELATION).any():
            break
        values, free = values.clip(-MOST_CORRELATION, MOST_CORRELATION), free & ~past
    return values


def _mean_product(first: np.ndarray, second: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Line by line, since the views that are passed would otherwise be copied whole."""
    products = (a.T @ b for a, b in zip(first, second, strict=True))
    return sum(products, np.zeros((first.shape[2],) * 2)) / counted.sum()
