"""Maximum pseudo-likelihood estimates of one class's field, by alternating updates."""

import numpy as np

from swathsift.kernels.fields.separable.covariance import update_covariance
from swathsift.kernels.fields.separable.interactions import update_interactions
from swathsift.kernels.fields.separable.model import Field, Structure
from swathsift.kernels.fields.separable.moments import SITES, Moments, log_pseudo_likelihood


def estimate(
    moments: Moments, structure: Structure, rounds: int = 20, tolerance: float = 1e-3
) -> Field:
    """Stops once a round gains less than `tolerance` in the log pseudo-likelihood of a pixel."""
    field, reached = first_guess(moments, structure), -np.inf
    for _ in range(rounds):
        for update in UPDATES:
            field = update(field, moments, structure)
        earlier, reached = reached, log_pseudo_likelihood(field, moments)
        if reached - earlier < tolerance:
            break
    return field


def first_guess(moments: Moments, structure: Structure) -> Field:
    """Independent pixels."""
    size, mean = moments.size, moments.mean()
    if structure.separable_mean:
        over_dates, over_bands = _mean_parts(mean, moments.dates)
        mean = np.kron(over_dates, over_bands)
    field = Field(mean, np.eye(size), np.zeros((2, size, size)))
    return update_covariance(field, moments, Structure("none", structure.separable_covariance))


def update_mean(field: Field, moments: Moments, structure: Structure) -> Field:
    """The best μ, given θ and Σ (eq. 45). If it is separable: eq. 46, then eq. 47."""
    size, dates, residual = moments.size, moments.dates, field.residual_filter
    weights = residual.T @ residual
    normal = np.einsum("jakb,jk->ab", weights.reshape(SITES, size, SITES, size), moments.pairs)
    target = np.einsum("jaj->a", (weights @ moments.sums).reshape(SITES, size, SITES))

    def best_in(span: np.ndarray) -> np.ndarray:
        return span @ np.linalg.lstsq(span.T @ normal @ span, span.T @ target)[0]

    if structure.separable_mean:
        mean = best_in(np.kron(_mean_parts(field.mean, dates)[0][:, None], np.eye(size // dates)))
        mean = best_in(np.kron(np.eye(dates), _mean_parts(mean, dates)[1][:, None]))
    else:
        mean = np.linalg.solve(normal, target)
    return Field(mean, field.covariance, field.interactions)


def _mean_parts(mean: np.ndarray, dates: int) -> tuple[np.ndarray, np.ndarray]:
    over_dates, scales, over_bands = np.linalg.svd(mean.reshape(dates, -1), full_matrices=False)
    return over_dates[:, 0], scales[0] * over_bands[0]


UPDATES = (update_mean, update_interactions, update_covariance)
