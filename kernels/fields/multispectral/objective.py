"""The paper's objective J (eq. 23 and 44) for each pixel, with its first two derivatives.

The unknowns are the field's taps, which hold ρ as well as θ. With M(ω) their response, J is
|M y|² − 2 log |det M| for an MSAR, and yᵀ M y − log det M for an MMRF, which is convex.
"""

import numpy as np
from scipy import sparse

from swathsift.kernels.fields.multispectral.field import FieldError, NeighbourSets, mirrored
from swathsift.kernels.fields.multispectral.frequencies import (
    GRID,
    Shape,
    frequencies,
    phases,
    shares,
)
from swathsift.kernels.fields.multispectral.sample import Sample
from swathsift.kernels.fields.multispectral.validity import never_vanishes, nowhere_zero


class Objective:
    """Valid on the given `torus`, as the paper asks, or without one on a lattice of any size."""

    def __init__(self, kind: str, sets: NeighbourSets, sample: Sample, torus: Shape | None) -> None:
        lattice = torus or GRID
        self._is_valid = never_vanishes if torus is None else nowhere_zero
        self._simultaneous = kind == "msar"
        self._power = 2 if self._simultaneous else 1
        self._shape = count, bands, _ = sets.used.shape
        self._ties = _ties(kind, sets)
        self._phases = phases(sets.offsets, *frequencies(lattice))
        self._shares = shares(lattice).ravel()
        sums = (sets.offsets[:, None] + sets.offsets).reshape(-1, 2)
        sums, where = np.unique(sums, axis=0, return_inverse=True)
        self._sum_index = where.reshape(count, count)
        self._sum_phases = phases(sums, *frequencies(lattice)).reshape(-1, len(sums)).T

        # The data's part of J is x · linear + x · quadratic · x / 2.
        self._linear = np.zeros(self._ties.shape[1])
        self.quadratic = np.zeros((self._linear.size,) * 2)
        if self._simultaneous:
            gram = sample.gram(sets.offsets).reshape(count, bands, count, bands)
            self.quadratic = self._tied(2 * np.einsum("rjql,ik->rijqkl", gram, np.eye(bands)))
        else:
            self._linear = self._ties.T @ np.ravel([*map(sample.covariance, sets.offsets)])

    def taps(self, unknowns: np.ndarray) -> np.ndarray:
        return (self._ties @ unknowns).reshape(self._shape)

    def unknowns(self, taps: np.ndarray) -> np.ndarray:
        return (self._ties.T @ taps.ravel()) / self._ties.sum(axis=0)

    def value(self, unknowns: np.ndarray) -> float:
        """Infinite outside the valid region, which keeps a line search inside it."""
        matrices = self._response(unknowns)
        if self._simultaneous:
            determinants = np.linalg.det(matrices)
            if not self._is_valid(determinants):
                return np.inf
            logs = np.log(np.abs(determinants))
        else:
            try:
                roots = np.linalg.cholesky(matrices)
            except np.linalg.LinAlgError:
                return np.inf
            logs = 2 * np.log(np.diagonal(roots, axis1=2, axis2=3).real).sum(axis=2)
        data = unknowns @ (self._linear + self.quadratic @ unknowns / 2)
        return float(data - self._power * self._shares @ logs.ravel())

    def derivatives(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient (eq. 26, 45 and 46, where a cofactor over det M is M⁻¹), and the Hessian."""
        count, bands, _ = self._shape
        inverses = np.linalg.inv(self._response(unknowns)).reshape(-1, bands * bands)
        weighted = self._power * self._shares[:, None] * inverses
        slopes = (self._phases.reshape(-1, count).T @ weighted).real.reshape(self._shape)
        gradient = self._linear + self.quadratic @ unknowns
        gradient -= self._ties.T @ slopes.swapaxes(1, 2).ravel()

        # Between taps ij(r) and kl(q) it is the mean of M⁻¹_jk M⁻¹_li exp(iω · (r + q)).
        by_sum = np.array([((weighted.T * turn) @ inverses).real for turn in self._sum_phases])
        pairs = by_sum.reshape(-1, *(bands,) * 4)[self._sum_index]
        return gradient, self.quadratic + self._tied(np.einsum("rqjkli->rijqkl", pairs))

    def _response(self, unknowns: np.ndarray) -> np.ndarray:
        return np.tensordot(self._phases, self.taps(unknowns), 1)

    def _tied(self, between_taps: np.ndarray) -> np.ndarray:
        size = self._ties.shape[0]
        return self._ties.T @ between_taps.reshape(size, size) @ self._ties


def _ties(kind: str, sets: NeighbourSets) -> sparse.csr_array:
    """(taps, unknowns), of ones. An MMRF's taps ij(r) and ji(−r) are one unknown (eq. 35)."""
    free = sets.used.copy()
    np.fill_diagonal(free[0], True)
    names = np.arange(free.size).reshape(free.shape)
    if kind == "mmrf":
        if (free != mirrored(free, sets.offsets)).any():
            raise FieldError("an MMRF's neighbour sets must be symmetric")
        names = np.minimum(names, mirrored(names, sets.offsets))
    distinct, columns = np.unique(names[free], return_inverse=True)
    entries = (np.ones(len(columns)), (np.flatnonzero(free), columns))
    return sparse.csr_array(entries, shape=(free.size, len(distinct)))
