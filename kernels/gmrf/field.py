"""Whole fields with zero boundaries: exact synthesis, their sums, and the Cramér-Rao bound.

A shape is (lines, samples, bands), and `betas` is (βh, βv, βs). The sine transform diagonalises
the potential matrix A, so nothing here builds it.
"""

import functools
from collections.abc import Sequence

import numpy as np
import scipy.fft

from swathsift.kernels.gmrf.estimators import ESTIMATORS
from swathsift.kernels.gmrf.model import (
    CLUTTER,
    NORMAL,
    NORMAL_FORMS,
    PAIR_FORMS,
    SUMS,
    Form,
    form_factor,
    neighbour_eigenvalue,
    neighbours,
)

Shape = tuple[int, int, int]
Betas = Sequence[float]


@functools.lru_cache(maxsize=1)
def _neighbour_spectra(shape: Shape) -> np.ndarray:
    """The eigenvalues of H across track, along track and across bands: (3, *shape)."""
    axes = ([neighbour_eigenvalue(index, length) for index in range(length)] for length in shape)
    v, h, s = np.meshgrid(*axes, indexing="ij")
    return np.stack([h, v, s])


def eigenvalues(shape: Shape, betas: Betas) -> np.ndarray:
    """The eigenvalues of A, in `shape` (eq. 15). The field exists if all are positive (eq. 16)."""
    return 1 - np.tensordot(betas, _neighbour_spectra(shape), 1)


def _valid_eigenvalues(shape: Shape, betas: Betas) -> np.ndarray:
    values = eigenvalues(shape, betas)
    if not values.min() > 0:
        raise ValueError(f"Coefficients {betas} are outside the valid region for {shape}.")
    return values


def synthesize(shape: Shape, betas: Betas, count: int, random: np.random.Generator) -> np.ndarray:
    """Independent fields, (count, *shape), whose covariance is exactly A⁻¹, so σ² is 1."""
    spectrum = random.standard_normal((count, *shape)) / np.sqrt(_valid_eigenvalues(shape, betas))
    return scipy.fft.dstn(spectrum, type=1, axes=(1, 2, 3), norm="ortho")


def cramer_rao_bound(shape: Shape, betas: Betas, variance_known: bool = True) -> np.ndarray:
    """The least covariance, (3, 3), of unbiased estimates of β from one field (eq. 47-49)."""
    slopes = (_neighbour_spectra(shape) / _valid_eigenvalues(shape, betas)).reshape(3, -1)
    if not variance_known:
        slopes -= slopes.mean(axis=1, keepdims=True)  # the part that a change of σ² would mimic
    return np.linalg.inv(slopes @ slopes.T / 2)


def negative_log_likelihood(sums: np.ndarray, shape: Shape, betas: Betas) -> float:
    """Eq. 17 for one field's S, χh, χv and χs, with σ² = 1. Infinite outside the valid region."""
    values = eigenvalues(shape, betas)
    if values.min() <= 0:
        return np.inf
    return float(sums[0] - 2 * np.dot(betas, sums[1:4]) - np.log(values).sum()) / 2


def field_sums(fields: np.ndarray) -> np.ndarray:
    """The estimators' table of sums, (SUMS, fields), taking each field as a zero-mean block."""
    sums = np.zeros((SUMS, len(fields)))
    for first, forms in (CLUTTER, PAIR_FORMS), (NORMAL, NORMAL_FORMS):
        sums[first : first + len(forms)] = [_quadratic_form(fields, form) for form in forms]
    return sums


def estimate(fields: np.ndarray, estimator: str) -> np.ndarray:
    """The coefficients, (fields, 3), by `aml`, `ls` or `ml`.

    `fields` is (fields, lines, samples, bands), with as many lines as samples and a mean of zero.
    """
    count, side, _, bands = fields.shape
    betas = np.empty((3, count))
    ESTIMATORS[estimator](field_sums(fields), count, side, bands, betas)
    return betas.T


def _quadratic_form(fields: np.ndarray, form: Form) -> np.ndarray:
    applied = fields
    for axis, power in zip((2, 1, 3), form, strict=True):
        matrix = neighbours(fields.shape[axis], power)
        applied = (applied.swapaxes(axis, 3) @ matrix).swapaxes(axis, 3)
    return form_factor(form) * (fields * applied).sum(axis=(1, 2, 3))
