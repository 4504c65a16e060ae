"""The interaction update (eq. 53-68), by conjugate gradients on whitened pixels.

Its normal equations have up to 2N² unknowns, so they are applied and never formed.
"""

from collections.abc import Callable

import numpy as np

from swathsift.kernels.fields.separable.model import Field, Structure, four_ways, kronecker_parts
from swathsift.kernels.fields.separable.moments import SITES, Moments

_MOST_STEPS = 60  # every step gains, and the next update goes on from the last
_TOLERANCE = 1e-12  # of the squared gradient, against its value where there is no interaction

Projection = Callable[[np.ndarray], np.ndarray]  # orthogonal, onto the couplings that may be chosen


def update_interactions(field: Field, moments: Moments, structure: Structure) -> Field:
    """The best θ, given μ and Σ. If it is separable: its band parts, then its date parts."""
    if structure.interaction == "none":
        return field
    whitener = np.kron(np.eye(SITES), field.whitener)
    products = whitener @ moments.about(field.mean) @ whitener.T
    couplings = field.couplings()
    if structure.interaction == "separable":
        for free in (_band_parts, _date_parts):
            couplings = _least_squares(products, couplings, free(couplings, moments.dates))
    else:
        couplings = _least_squares(products, couplings, _PROJECTIONS[structure.interaction])
    return field.with_couplings(couplings)


def _least_squares(products: np.ndarray, start: np.ndarray, project: Projection) -> np.ndarray:
    size = start.shape[1]

    def folded(blocks: np.ndarray) -> np.ndarray:
        ways = blocks.reshape(size, 4, size).swapaxes(0, 1)
        return project(ways[:2] + ways[2:].mT)

    def normal(couplings: np.ndarray) -> np.ndarray:
        return folded(np.hstack(list(four_ways(couplings))) @ products[size:, size:])

    target, couplings = folded(products[:size, size:]), project(start)
    direction = gradient = target - normal(couplings)
    norm, enough = np.vdot(gradient, gradient), _TOLERANCE * np.vdot(target, target)
    for _ in range(_MOST_STEPS):
        bent = normal(direction)
        if norm <= enough or not (curvature := np.vdot(direction, bent)) > 0:
            break
        couplings = couplings + norm / curvature * direction
        gradient = gradient - norm / curvature * bent
        earlier, norm = norm, np.vdot(gradient, gradient)
        direction = gradient + norm / earlier * direction
    return couplings


def _scalar(couplings: np.ndarray) -> np.ndarray:
    """Rellier's model: a multiple of the identity for each axis."""
    size = couplings.shape[1]
    return np.einsum("rii->r", couplings)[:, None, None] * np.eye(size) / size


def _isotropic(couplings: np.ndarray) -> np.ndarray:
    """Hazel's model: one matrix for all four neighbours."""
    return np.stack([four_ways(couplings).mean(axis=0)] * 2)


_PROJECTIONS: dict[str, Projection] = {"scalar": _scalar, "isotropic": _isotropic, "full": np.copy}


def _band_parts(couplings: np.ndarray, dates: int) -> Projection:
    held = np.stack([kronecker_parts(matrix, dates)[0] for matrix in couplings])
    return _holding(held[:, :, None, :, None], (1, 3), dates)


def _date_parts(couplings: np.ndarray, dates: int) -> Projection:
    held = np.stack([kronecker_parts(matrix, dates)[1] for matrix in couplings])
    return _holding(held[:, None, :, None, :], (2, 4), dates)


def _holding(part: np.ndarray, axes: tuple[int, int], dates: int) -> Projection:
    """Onto products with `part`, which lies along `axes` of (axis, date, band, date, band)."""
    norms = np.sqrt(np.square(part).sum(axes, keepdims=True))
    unit = part / np.where(norms > 0, norms, 1)

    def project(couplings: np.ndarray) -> np.ndarray:
        blocks = couplings.reshape(2, dates, -1, dates, couplings.shape[1] // dates)
        return (unit * (unit * blocks).sum(axes, keepdims=True)).reshape(couplings.shape)

    return project
