"""The covariance update.

The paper takes the residuals' covariance (eq. 82-84). That is not the maximum, and can lower the
pseudo-likelihood, since Σ also sets the opposite neighbours' θ (eq. 39). So it is kept only where
it gains, and an exact step follows, which holds A = Σ⁻¹θ. With z the centred pixel and n the sum
of A z over its neighbours, what is left to minimise is log|Σ| + tr(Σ⁻¹ E zzᵀ) + tr(Σ E nnᵀ).
The exact step alone would crawl where neighbours are much alike.
"""

import numpy as np

from swathsift.kernels.fields.separable.model import Field, Structure, kronecker_parts
from swathsift.kernels.fields.separable.moments import Moments, log_pseudo_likelihood


def update_covariance(field: Field, moments: Moments, structure: Structure) -> Field:
    dates = moments.dates if structure.separable_covariance else 1
    products = moments.about(field.mean)
    residual = np.linalg.cholesky(field.covariance) @ field.residual_filter
    scatter = residual @ products @ residual.T
    covariance = _flip_flop(field.covariance, scatter, np.zeros_like(scatter), dates)
    proposal = Field(field.mean, covariance, field.interactions)
    if structure.interaction in ("none", "scalar"):  # here Σ doesn't set θ, and eq. 82 is exact
        return proposal
    if structure.interaction == "isotropic":  # it stays so only while its coupling is symmetric
        proposal = proposal.with_couplings(field.couplings())
    best = max(field, proposal, key=lambda candidate: log_pseudo_likelihood(candidate, moments))
    return _exact_step(best, products, dates)


def _exact_step(field: Field, products: np.ndarray, dates: int) -> Field:
    size = len(field.mean)
    pull = field.whitener.T @ field.residual_filter[:, size:]
    own, pulled = products[:size, :size], pull @ products[size:, size:] @ pull.T
    covariance = _flip_flop(field.covariance, own, pulled, dates)
    interactions = covariance @ np.linalg.solve(field.covariance, field.interactions)
    return Field(field.mean, covariance, interactions)


def _flip_flop(start: np.ndarray, own: np.ndarray, pulled: np.ndarray, dates: int) -> np.ndarray:
    """The best band part given the date part, then the reverse. With one date, the best Σ."""
    bands = len(start) // dates
    own, pulled = (matrix.reshape(dates, bands, dates, bands) for matrix in (own, pulled))
    band_part = _best_part(own, pulled, kronecker_parts(start, dates)[0], "aibj,ab->ij")
    return np.kron(_best_part(own, pulled, band_part, "aibj,ij->ab"), band_part)


def _best_part(own: np.ndarray, pulled: np.ndarray, other: np.ndarray, trace: str) -> np.ndarray:
    """Solves S + S P S = C, which is diagonal once C is whitened and P is rotated."""
    root = np.linalg.cholesky(np.einsum(trace, own, np.linalg.inv(other)) / len(other))
    strengths, axes = np.linalg.eigh(root.T @ np.einsum(trace, pulled, other) @ root / len(other))
    half = root @ axes * np.sqrt(2 / (1 + np.sqrt(1 + 4 * strengths.clip(0))))
    return half @ half.T
