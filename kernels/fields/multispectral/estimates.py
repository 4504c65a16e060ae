"""Least-squares and maximum-likelihood estimates of a field.

Images are (lines, samples, bands) with a mean of zero, and NaN is a gap. All that an estimate needs
from one is its covariances at a few lags.
"""

import numpy as np
import scipy.linalg
from scipy import ndimage, sparse

from swathsift.kernels.fields.multispectral.field import (
    GRID,
    Field,
    FieldError,
    NeighbourSets,
    Shape,
    frequencies,
    made_valid,
    mirrored,
    never_vanishes,
    nowhere_zero,
    phases,
    shares,
)

_PIXELS_PER_TERM = 4
_DEGENERATE = 1e-10  # of a band's variance
_MOST_STEPS = 200
_TOLERANCE = 1e-5  # in J for each pixel: under 0.1 in the log-likelihood of 128 × 128
_FLATTEST = 1e-3  # the least curvature that a step assumes, as a share of the data's

_BRIDGED = 2  # pixels


def filled(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel that has a NaN replaced by the nearest whole one, and how far off that is."""
    missing = np.isnan(image).any(axis=2)
    if not missing.any():
        return image, np.zeros(missing.shape)
    distances, nearest = ndimage.distance_transform_edt(missing, return_indices=True)
    return image[tuple(nearest)], distances


def bridged(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A zero-mean image without NaN, and which of its pixels have a value.

    A pixel near data copies the nearest, and the rest are zero. So neither scattered gaps nor wide
    holes lower the correlations much, and the covariances stay those of a real image, as they must
    for the likelihood to have a maximum.
    """
    image, distances = filled(image)
    near = distances <= _BRIDGED
    return image if near.all() else np.where(near[..., None], image, 0), near


class Sample:
    """A zero-mean (lines, samples, bands) image on a torus, with each band brought to unit size."""

    def __init__(self, image: np.ndarray) -> None:
        image, counted = bridged(image)
        self.pixels = int(counted.sum())
        self.scales = np.sqrt(np.einsum("lsi,lsi->i", image, image) / self.pixels)
        self._image = image / self.scales
        self._covariances: dict[tuple[int, int], np.ndarray] = {}

    def covariance(self, lag: np.ndarray) -> np.ndarray:
        """The mean of y_i(s) y_j(s + lag): the paper's R_ij, for each pixel."""
        key = (int(lag[0]), int(lag[1]))
        if key < (0, 0):
            return self.covariance(-lag).T
        if key not in self._covariances:
            shifted = np.roll(self._image, (-key[0], -key[1]), (0, 1))
            sums = np.tensordot(self._image, shifted, ((0, 1), (0, 1)))
            self._covariances[key] = sums / self.pixels
        return self._covariances[key]

    def gram(self, offsets: np.ndarray) -> np.ndarray:
        """The covariance of a whole neighbourhood, ordered by offset and then by band."""
        return np.block([[self.covariance(q - r) for q in offsets] for r in offsets])


class Objective:
    """The paper's objective J (eq. 23 and 44) for each pixel, with its first two derivatives.

    The unknowns are the field's taps, which hold ρ as well as θ. With M(ω) their response, J is |M
    y|² − 2 log |det M| for an MSAR, and yᵀ M y − log det M for an MMRF, which is convex. It keeps
    the field valid on the given `torus`, as the paper asks, or without one at any size.
    """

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
        """The (R, bands, bands) taps that a vector of unknowns stands for."""
        return (self._ties @ unknowns).reshape(self._shape)

    def unknowns(self, taps: np.ndarray) -> np.ndarray:
        """The vector of unknowns for (R, bands, bands) taps. Tied ones are averaged."""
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


def check_size(known: np.ndarray, sets: NeighbourSets) -> None:
    """Raise `FieldError` if too few pixels are `known`, (lines, samples), for these sets."""
    side = 4 * int(np.abs(sets.offsets).max()) + 1  # so that no two lags wrap onto each other
    pixels = _PIXELS_PER_TERM * (int(sets.used.sum(axis=(0, 2)).max()) + 1)
    if min(known.shape) < side or known.sum() < pixels:
        raise FieldError(
            f"it is too small for the neighbourhood, which needs sides of {side} and {pixels:,} "
            f"pixels with data, not {known.shape[0]:,} × {known.shape[1]:,} with {known.sum():,}"
        )


def least_squares(kind: str, image: np.ndarray, sets: NeighbourSets) -> Field:
    """The field from regressing each band on its neighbours. It need not be valid."""
    sample = _checked_sample(image, sets)
    return _regressed(kind, sample, sets).scaled(sample.scales)


def maximum_likelihood(
    kind: str, image: np.ndarray, sets: NeighbourSets, own_torus: bool = False
) -> Field:
    """The likeliest field that is valid at any size, with log det M averaged over a fixed grid.

    With `own_torus` it is the paper's estimate: exact, and valid, on the image's own lattice.
    Real textures lie so near the valid region's edge that the paper's conjugate gradients would
    crawl, so this is Newton's method.
    """
    sample = _checked_sample(image, sets)
    objective = Objective(kind, sets, sample, image.shape[:2] if own_torus else None)
    if own_torus and kind == "msar":  # each frequency is a barrier, so it has to start nearby
        start = _regressed(kind, sample, sets)
    else:  # white noise is valid, which least squares often is not
        start = Field(kind, sets.offsets, np.zeros(sets.used.shape), np.ones(image.shape[2]))
    unknowns = objective.unknowns(start.taps())
    value = objective.value(unknowns)
    for _ in range(_MOST_STEPS):
        gradient, hessian = objective.derivatives(unknowns)
        if kind == "msar":
            step = _downhill(gradient, hessian, objective.quadratic)
        else:
            step = -np.linalg.solve(hessian, gradient)
        unknowns, value, fall = _line_search(objective, unknowns, value, step, gradient @ step)
        if fall < _TOLERANCE:
            break
    field = Field.from_taps(kind, sets.offsets, objective.taps(unknowns))
    return (field if own_torus else made_valid(field)).scaled(sample.scales)


def _regressed(kind: str, sample: Sample, sets: NeighbourSets) -> Field:
    gram, bands = sample.gram(sets.offsets), len(sample.scales)
    theta, rho = np.zeros(sets.used.shape), np.empty(bands)
    for band in range(bands):
        used = sets.used[:, band]
        terms = np.flatnonzero(used)
        weights = np.linalg.solve(gram[np.ix_(terms, terms)], gram[terms, band])
        theta[:, band][used] = weights
        rho[band] = gram[band, band] - weights @ gram[terms, band]
    field = Field(kind, sets.offsets, theta, rho)
    if kind == "msar":
        return field
    taps = field.taps()  # eq. 35 ties pairs of terms, which separate regressions leave a bit apart
    return Field.from_taps(kind, sets.offsets, (taps + mirrored(taps, sets.offsets)) / 2)


def _checked_sample(image: np.ndarray, sets: NeighbourSets) -> Sample:
    check_size(~np.isnan(image).any(axis=2), sets)
    sample = Sample(image)
    if np.linalg.eigvalsh(sample.gram(sets.offsets[:1]))[0] < _DEGENERATE:
        raise FieldError("one of its bands is a copy or a mix of the others")
    if np.linalg.eigvalsh(sample.gram(sets.offsets))[0] < _DEGENERATE:
        raise FieldError("its pixels follow exactly from their neighbours, with nothing random")
    return sample


def _downhill(gradient: np.ndarray, hessian: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Newton's step with every curvature made positive, since an MSAR's J has saddles."""
    curvatures, directions = scipy.linalg.eigh(hessian, metric)
    return -directions @ (gradient @ directions / np.maximum(np.abs(curvatures), _FLATTEST))


def _line_search(
    objective: Objective, start: np.ndarray, value: float, step: np.ndarray, slope: float
) -> tuple[np.ndarray, float, float]:
    """Halve the step until J falls enough. Returns the new unknowns, their J, and its fall."""
    for length in 0.5 ** np.arange(30):
        reached = objective.value(start + length * step)
        if reached <= value + 0.1 * length * slope:
            return start + length * step, reached, value - reached
    return start, value, 0.0
