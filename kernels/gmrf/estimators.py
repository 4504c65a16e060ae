"""Three ways from a table of sums to the Markov coefficients.

Each takes `sums`, (SUMS, samples); how many of those samples count; and a block's side in pixels
and its bands. It fills `betas`, (3, samples). An axis of length one, and ground with no variation,
get coefficients of zero.
"""

import math

import numpy as np

from swathsift.kernels.gmrf.model import CLUTTER, NORMAL, neighbour_eigenvalue
from swathsift.kernels.jit import inline, kernel, line_kernel

XI = 0.49  # how far AML goes toward the valid region's edge, which is at 0.5

_DEPENDENT = 1e-12  # a pivot this far below its diagonal entry is rounding error
_CONVERGED = 1e-7  # the log-likelihood still to gain, roughly, before a last Newton step
_MOST_STEPS = 40


@line_kernel
def fit_aml(sums: np.ndarray, count: int, side: int, bands: int, betas: np.ndarray) -> None:
    """Approximate maximum likelihood: just inside the valid region's edge (eq. 44-46)."""
    spatial, spectral = neighbour_eigenvalue(0, side) / 2, neighbour_eigenvalue(0, bands) / 2
    alpha = bands * (side - 1) / (side * (bands - 1)) if min(side, bands) > 1 else 1.0 * (bands > 1)
    in_space = 1.0 * (side > 1)
    chi_h, chi_v, chi_s = sums[CLUTTER + 1], sums[CLUTTER + 2], sums[CLUTTER + 3]
    beta_h, beta_v, beta_s = betas[0], betas[1], betas[2]
    for j in range(count):
        h, v, s = in_space * chi_h[j], in_space * chi_v[j], alpha * chi_s[j]
        reach = (abs(h) + abs(v)) * spatial + abs(s) * spectral
        gain = XI / reach if reach > 0 else 0.0
        beta_h[j], beta_v[j], beta_s[j] = gain * h, gain * v, gain * s


@kernel
def fit_ls(sums: np.ndarray, count: int, side: int, bands: int, betas: np.ndarray) -> None:
    """Least squares (eq. 31), from the reduced sums. It may leave the valid region."""
    system, solution = np.empty((3, 4)), np.empty(3)
    for j in range(count):
        for axis in range(3):
            system[axis, axis] = sums[NORMAL + axis, j]
            system[axis, 3] = 2 * sums[CLUTTER + 1 + axis, j]
        system[0, 1] = sums[NORMAL + 3, j]
        system[0, 2] = sums[NORMAL + 4, j]
        system[1, 2] = sums[NORMAL + 5, j]
        _solve(system, solution)
        for axis in range(3):
            betas[axis, j] = solution[axis]


@kernel
def fit_ml(sums: np.ndarray, count: int, side: int, bands: int, betas: np.ndarray) -> None:
    """Maximum likelihood within the valid region (eq. 16 and 17), with σ² fitted too.

    In θ = (1, −βh, −βv, −βs) / σ² the problem is convex: minimise θ·d − Σ ln λ, where d holds the
    sums and each eigenvalue λ is linear in θ. Each sample starts from its neighbour's answer.
    """
    spatial = np.array([neighbour_eigenvalue(index, side) for index in range(side)])
    spectral = np.array([neighbour_eigenvalue(index, bands) for index in range(bands)])
    theta, data = np.empty(4), np.empty(4)
    system, step = np.empty((4, 5)), np.empty(4)
    warm = False
    for j in range(count):
        squares = sums[CLUTTER, j]
        if not warm or not 0 < squares < math.inf:
            theta[:] = 0.0
            theta[0], warm = 1.0, False
        if 0 < squares < math.inf:
            data[0] = side * side * bands
            for axis in range(1, 4):
                data[axis] = 2 * data[0] * (sums[CLUTTER + axis, j] / squares)
            warm = _descend(theta, data, spatial, spectral, system, step)
        for axis in range(3):
            betas[axis, j] = -theta[axis + 1] / theta[0]


@inline
def _descend(
    theta: np.ndarray,
    data: np.ndarray,
    spatial: np.ndarray,
    spectral: np.ndarray,
    system: np.ndarray,
    step: np.ndarray,
) -> bool:
    """Newton's method; says if it converged. Ground without noise may have no optimum.

    If a whole step would take a share ρ off some eigenvalue, 1 / (1 + ρ) of it stays valid and
    is sure to descend, so there is no line search, and no logarithm is taken.
    """
    scale = data[0] / _dot(theta, data)  # the best σ² for these coefficients
    if not 0 < scale < math.inf:
        return False
    for axis in range(4):
        theta[axis] *= scale
    for _ in range(_MOST_STEPS):
        _newton_system(theta, data, spatial, spectral, system)
        gain = _solve(system, step)
        share = 1 / (1 + _greatest_fall(theta, step, spatial[0], spectral[0]))
        for axis in range(4):
            theta[axis] += share * step[axis]
        if gain < _CONVERGED:
            return True
    return False


@inline
def _newton_system(
    theta: np.ndarray,
    data: np.ndarray,
    spatial: np.ndarray,
    spectral: np.ndarray,
    system: np.ndarray,
) -> None:
    """The Hessian Σ cc′/λ² beside the descent Σ c/λ − d, where λ = θ·c and c = (1, h, v, s)."""
    system[:] = 0.0
    for axis in range(4):
        system[axis, 4] = -data[axis]
    for h in spatial:
        for v in spatial:
            base, slope = theta[0] + theta[1] * h + theta[2] * v, theta[3]
            w = ws = ww = wws = wwss = 0.0
            for band in range(len(spectral)):
                inverse = 1 / (base + slope * spectral[band])
                weighted = inverse * spectral[band]
                w, ws = w + inverse, ws + weighted
                ww, wws = ww + inverse * inverse, wws + inverse * weighted
                wwss += weighted * weighted
            c = (1.0, h, v)
            for row in range(3):
                for column in range(row, 3):
                    system[row, column] += c[row] * c[column] * ww
                system[row, 3] += c[row] * wws
                system[row, 4] += c[row] * w
            system[3, 3] += wwss
            system[3, 4] += ws


@inline
def _greatest_fall(theta: np.ndarray, step: np.ndarray, spatial: float, spectral: float) -> float:
    """A ratio of linear functions is greatest at a corner, so eight eigenvalues speak for all."""
    fall = 0.0
    for h in (spatial, -spatial):
        for v in (spatial, -spatial):
            for s in (spectral, -spectral):
                fall = max(fall, -_dot(step, (1.0, h, v, s)) / _dot(theta, (1.0, h, v, s)))
    return fall


@inline
def _dot(a: np.ndarray, b: np.ndarray | tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def _solve(system: np.ndarray, x: np.ndarray) -> float:
    """Solve a positive semi-definite A x = b, given the upper half of [A | b]; return b·x.

    An unknown that the ones before it leave undetermined is set to zero.
    """
    size, total = len(x), 0.0
    for row in range(size):
        x[row] = _DEPENDENT * abs(system[row, row])
    for row in range(size):
        inverse = 1 / system[row, row] if system[row, row] > x[row] else 0.0
        for below in range(row + 1, size):
            ratio = system[row, below] * inverse
            for column in range(below, size + 1):
                system[below, column] -= ratio * system[row, column]
        system[row, row] = inverse
        total += system[row, size] * inverse * system[row, size]
    for row in range(size - 1, -1, -1):
        rest = system[row, size]
        for column in range(row + 1, size):
            rest -= system[row, column] * x[column]
        x[row] = rest * system[row, row]
    return total


ESTIMATORS = {"aml": fit_aml, "ls": fit_ls, "ml": fit_ml}
