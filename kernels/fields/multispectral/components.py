"""Many bands as components: a few leading ones for a field, and the minor rest.

Each minor component is an independent field with correlation along^|k| across^|l| at a lag of k
lines and l samples. They hold the camera's noise, without which every spectrum would lie in a few
dimensions, and a detector would find any target at once.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from swathsift.kernels.clutter.normals import fill_normal, new_counter
from swathsift.kernels.fields.multispectral.estimates import bridged
from swathsift.kernels.fields.multispectral.field import FieldError
from swathsift.kernels.jit import kernel

MOST_CORRELATION = 0.99
_BLOCK = 8  # samples whose noise is drawn at once, so that it stays in the fastest cache

_LEAST_VARIANCE = 1e-8  # of a band's. It keeps the loadings invertible when bands repeat.
_CLOSE_ENOUGH = 0.04  # in any band's lag-one correlation
_DIAGONAL_WEIGHT = 0.3
_STIFFNESS = 0.05  # how much a change to a component's correlation counts, beside a band's error


@dataclass(frozen=True, eq=False)
class Components:
    """How bands are mixed from components, and the law of the minor ones."""

    loadings: np.ndarray  # (bands, bands): a spectrum is loadings @ components, the leading first
    along: np.ndarray  # each minor component's lag-one correlation; its variance is 1
    across: np.ndarray

    @classmethod
    def bands_themselves(cls, bands: int) -> "Components":
        """For a field that models every band, so that there are no minor components."""
        return cls(np.eye(bands), np.empty(0), np.empty(0))

    @property
    def leading(self) -> int:
        """How many components the field models."""
        return len(self.loadings) - len(self.along)

    def leading_of(self, image: np.ndarray) -> np.ndarray:
        """The (lines, samples, leading) components of a zero-mean (lines, samples, bands) image."""
        return image @ np.linalg.inv(self.loadings)[: self.leading].T

    def whitened_minor(self, minor: np.ndarray) -> np.ndarray:
        """Unit noise from (lines, samples, minor) components, less the first line and sample."""
        minor = minor[1:] - self.along * minor[:-1]
        return (minor[:, 1:] - self.across * minor[:, :-1]) / self._innovations()

    def log_peak(self) -> float:
        """What the minor components and the change of basis add to a pixel's log-likelihood."""
        minor = np.log(np.sqrt(2 * np.pi) * self._innovations()).sum()
        return -float(minor + np.linalg.slogdet(self.loadings).logabsdet)

    def _innovations(self) -> np.ndarray:
        return np.sqrt((1 - self.along**2) * (1 - self.across**2))


class MinorLines:
    """The minor components, line after line without end."""

    def __init__(self, components: Components, samples: int, seed: np.random.SeedSequence) -> None:
        self._along, self._across = components.along.astype("f4"), components.across.astype("f4")
        self._counter = new_counter(seed)
        self._line = np.zeros((samples, len(self._along)), np.float32)
        self._advance(np.zeros_like(self._along))  # forgets the zeros, so it starts stationary

    def next_line(self) -> np.ndarray:
        """Float32 (samples, minor), lent until the next call."""
        self._advance(self._along)
        return self._line

    def _advance(self, along: np.ndarray) -> None:
        if self._line.size:
            advance(self._line, self._counter, along, self._across)


class LineMeans:
    """The minor components' means across track, drawn apart from their lines.

    A stretch's mean is then known before its lines are made. A line that is steered to such a mean
    has the law that it had before, since each sample moves by its regression on the mean.
    """

    def __init__(self, components: Components, samples: int, rng: np.random.Generator) -> None:
        across, places = components.across, np.arange(samples)[:, None]
        past_the_ends = across ** (places + 1) + across ** (samples - places)
        with_the_mean = (1 + across - past_the_ends) / ((1 - across) * samples)
        variances = with_the_mean.mean(axis=0)
        self.regressions = (with_the_mean / variances).astype(np.float32)  # (samples, minor)
        self._along, self._rng = components.along, rng
        self._fresh = np.sqrt(variances * (1 - self._along**2))
        self._last = np.sqrt(variances) * rng.standard_normal(len(across))

    def pinned(self, strengths: np.ndarray) -> np.ndarray:
        """Float32 (lines, minor) for the next stretch, nudged to zero as `pin` does."""
        means = self._fresh * self._rng.standard_normal((len(strengths), len(self._along)))
        for mean in means:
            mean += self._along * self._last
            self._last = mean
        return (means - np.outer(strengths, means.mean(axis=0))).astype(np.float32)


@kernel
def steer(line: np.ndarray, means: np.ndarray, regressions: np.ndarray, out: np.ndarray) -> None:
    """Write the (samples, minor) line, brought to those means, into the last columns of `out`."""
    samples, count = line.shape
    sums = np.zeros(count, np.float32)
    for sample in range(samples):
        row = line[sample]
        for k in range(count):
            sums[k] += row[k]
    lacking = means - sums / np.float32(samples)
    for sample in range(samples):
        row, shares = line[sample], regressions[sample]
        steered = out[sample, out.shape[1] - count :]
        for k in range(count):
            steered[k] = row[k] + shares[k] * lacking[k]


@kernel
def advance(line: np.ndarray, counter: np.ndarray, along: np.ndarray, across: np.ndarray) -> None:
    """Correlate fresh unit noise across track, and blend it into the (samples, minor) line."""
    one = np.float32(1)
    fresh_along, fresh_across = np.sqrt(one - along * along), np.sqrt(one - across * across)
    noise, running = np.empty((_BLOCK, len(along)), np.float32), np.empty_like(along)
    for sample in range(len(line)):
        if sample % _BLOCK == 0:
            fill_normal(noise.reshape(-1), counter)
        row, fresh = line[sample], noise[sample % _BLOCK]
        if sample == 0:
            for k in range(row.size):
                running[k] = fresh[k]
        else:
            for k in range(row.size):
                running[k] = across[k] * running[k] + fresh_across[k] * fresh[k]
        for k in range(row.size):
            row[k] = along[k] * row[k] + fresh_along[k] * running[k]


def principal_components(image: np.ndarray, leading: int) -> Components:
    """The components of a zero-mean (lines, samples, bands) image, in which NaN is a gap.

    They are those of its correlations, so that dim bands count as much as bright ones, and a copy
    made from them keeps each band's lag-one correlations.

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
