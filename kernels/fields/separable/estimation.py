"""Maximum pseudo-likelihood estimates of one class's field, by alternating updates."""

from collections.abc import Callable

import numpy as np

from swathsift.kernels.fields.separable.model import (
    SITES,
    Field,
    Moments,
    Structure,
    four_ways,
    kronecker_parts,
    log_pseudo_likelihood,
)

_MOST_STEPS = 60  # every step gains, and the next update goes on from the last
_TOLERANCE = 1e-12  # of the squared gradient, against its value where there is no interaction

Projection = Callable[[np.ndarray], np.ndarray]  # orthogonal, onto the couplings that may be chosen


def estimate(
    moments: Moments, structure: Structure, rounds: int = 20, tolerance: float = 1e-3
) -> Field:
    """The likeliest field of that `structure` for the pixels that `moments` sums.

    It stops once a round gains less than `tolerance` in the log pseudo-likelihood of a pixel.
    """
    field, reached = first_guess(moments, structure), -np.inf
    for _ in range(rounds):
        for update in UPDATES:
            field = update(field, moments, structure)
        earlier, reached = reached, log_pseudo_likelihood(field, moments)
        if reached - earlier < tolerance:
            break
    return field


def first_guess(moments: Moments, structure: Structure) -> Field:
    """The field of independent pixels, from which the updates start."""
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


def update_interactions(field: Field, moments: Moments, structure: Structure) -> Field:
    """The best θ, given μ and Σ (eq. 53-68). If separable: its band parts, then its date parts.

    The normal equations have up to 2N² unknowns, so they are never formed: conjugate gradients
    apply them to whitened pixels.
    """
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


def update_covariance(field: Field, moments: Moments, structure: Structure) -> Field:
    """A better Σ, given μ.

    The paper takes the residuals' covariance (eq. 82-84). That is not the maximum, and can lower
    the pseudo-likelihood, since Σ also sets the opposite neighbours' θ (eq. 39). So it is kept only
    where it gains, and an exact step follows, which holds A = Σ⁻¹θ. With z the centred pixel and n
    the sum of A z over its neighbours, what is left to minimise is log|Σ| + tr(Σ⁻¹ E zzᵀ) + tr(Σ E
    nnᵀ). The exact step alone would crawl where neighbours are much alike.
    """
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


UPDATES = (update_mean, update_interactions, update_covariance)
