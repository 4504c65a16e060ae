"""Whether parameters describe a field: on one torus, as in the paper, or on a lattice of any size.

They differ. The MSAR of the paper's Table 1 is valid at 128 × 128, but its determinant has zeros
between that lattice's frequencies, so at other sizes its variance can be anything.
"""

import dataclasses

import numpy as np

from swathsift.kernels.fields.multispectral.field import Field, FieldError, mirrored
from swathsift.kernels.fields.multispectral.frequencies import GRID, Shape, frequencies, response

_ASYMMETRY = 1e-3  # lets parameters through that were printed to four places
_SINGULAR = 1e-12
_VALLEYS, _ZOOMS = 12, 6


def check(field: Field, torus: Shape | None = None) -> None:
    """Raise `FieldError` unless the field is valid."""
    offsets = field.offsets
    if offsets[0].any() or len(np.unique(offsets, axis=0)) < len(offsets):
        raise FieldError("the offsets must start with (0, 0), and all differ")
    if not (field.rho > 0).all():
        raise FieldError("each noise variance rho must be above zero")
    if np.diag(field.theta[0]).any():
        raise FieldError("a band can't be its own neighbour at offset (0, 0)")
    with np.errstate(all="ignore"):
        taps = _unit_taps(field)
        if not np.abs(taps).max() < 1 / _SINGULAR:
            raise FieldError("theta is out of all proportion to rho")
    matrices = response(offsets, taps, *frequencies(torus or GRID))
    if field.kind == "msar":
        if not (nowhere_zero if torus else never_vanishes)(np.linalg.det(matrices)):
            raise FieldError("the MSAR is not stable, as B(theta) is singular at some frequency")
    elif np.abs(taps - mirrored(taps, offsets)).max() > _ASYMMETRY:
        raise FieldError("an MMRF needs rho_j theta_ij(r) = rho_i theta_ji(-r)")
    elif (np.linalg.eigvalsh(matrices).min() if torus else least_eigenvalues(field)[1]) < _SINGULAR:
        raise FieldError("the MMRF is not valid, as its covariance is not positive definite")


def is_valid(field: Field, torus: Shape | None = None) -> bool:
    try:
        check(field, torus)
    except FieldError:
        return False
    return True


def nowhere_zero(determinants: np.ndarray) -> bool:
    sizes = np.abs(determinants)
    return bool(sizes.min() > _SINGULAR * sizes.max())


def never_vanishes(determinants: np.ndarray) -> bool:
    """From its values on a lattice, whether a determinant has no zero there or in between.

    A line of zeros flips the phase between two frequencies; a lone zero winds it round a cell.
    """
    if not nowhere_zero(determinants):
        return False
    closed = np.vstack([determinants, determinants[:1]])
    down = np.angle(closed[1:] / closed[:-1])
    sideways = np.angle(closed[:, 1:] / closed[:, :-1])
    turns = np.diff(down, axis=1) - np.diff(sideways, axis=0)
    return bool(max(np.abs(steps).max(initial=0) for steps in (down, sideways, turns)) < 3)


def least_eigenvalues(field: Field) -> tuple[float, float]:
    """An MMRF's least, in units of 1/ρ: on the grid, and at any frequency near its lowest."""
    taps = _unit_taps(field)

    def least(along: np.ndarray, across: np.ndarray) -> np.ndarray:
        return np.linalg.eigvalsh(response(field.offsets, taps, along, across))[..., 0]

    along, across = frequencies(GRID)
    on_grid = least(along, across)
    lowest = np.unravel_index(on_grid.argsort(axis=None)[:_VALLEYS], on_grid.shape)
    anywhere = on_grid.min()
    for down, sideways in zip(along[lowest[0]], across[lowest[1]], strict=True):
        for zoom in range(_ZOOMS):
            steps = np.linspace(-1, 1, 7) * along[1] / 3**zoom
            nearby = least(down + steps, sideways + steps)
            row, column = np.unravel_index(nearby.argmin(), nearby.shape)
            down, sideways = down + steps[row], sideways + steps[column]
        anywhere = min(anywhere, nearby.min())
    return float(on_grid.min()), float(anywhere)


def made_valid(field: Field) -> Field:
    """The field itself if it is valid. Otherwise θ is shrunk until it is, with a margin."""
    if field.kind == "mmrf":
        on_grid, anywhere = least_eigenvalues(field)
        # A dip between the grid's frequencies would swamp a lattice that fell on it.
        wanted = on_grid / 2 if on_grid > 2 * _SINGULAR else 1e-3
        return field if anywhere >= wanted else _shrunk(field, (1 - wanted) / (1 - anywhere))
    if is_valid(field):
        return field
    share = 0.999
    while not is_valid(_shrunk(field, share)):
        share -= min(1 - share, share / 8)
    return _shrunk(field, 0.99 * share)


def _shrunk(field: Field, share: float) -> Field:
    return dataclasses.replace(field, theta=share * field.theta)


def _unit_taps(field: Field) -> np.ndarray:
    """In units that make every ρ 1, so that no test depends on a band's scale."""
    return field.scaled(field.rho**-0.5).taps()
