"""MSAR and MMRF fields on a torus (Bennett and Khotanzad, eq. 1 and 28).

Both read y_i(s) = Σ_j Σ_r θ_ij(r) y_j(s + r) + noise of variance ρ_i. The Fourier transform turns
that into one small matrix at each frequency, so no matrix of the lattice's size is ever formed.
Images are real, so only half of the frequencies are kept, as `rfft2` lays them out.

A field may be valid on one torus, as in the paper, or on a lattice of any size. These differ. The
MSAR of the paper's Table 1 is valid at 128 × 128, but its determinant has zeros between that
lattice's frequencies, so at other sizes its variance can be anything.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

KINDS = ("msar", "mmrf")

Shape = tuple[int, ...]  # lines and samples
Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]  # a matrix at each pair of frequencies

GRID = (128, 128)  # the torus that stands for a plane of any size
_FREQUENCIES_AT_ONCE = 2**15
_ASYMMETRY = 1e-3  # lets parameters through that were printed to four places
_SINGULAR = 1e-12
_VALLEYS, _ZOOMS = 12, 6  # the lowest frequencies that are searched around, and how finely


class FieldError(ValueError):
    """Parameters or a sample that give no field. The message is a clause that names the cause."""


@dataclass(frozen=True, eq=False)
class NeighbourSets:
    """The paper's N_ij: `used[r, i, j]` says that band i depends on band j at `offsets[r]`."""

    offsets: np.ndarray  # (R, 2), as (lines, samples); the first is (0, 0)
    used: np.ndarray

    @classmethod
    def alike(cls, kind: str, half: np.ndarray, bands: int) -> "NeighbourSets":
        """Every band on every band, at the offsets `half`, their opposites, and the pixel itself.

        At the pixel itself an MSAR band takes only those before it. That gives the noise any
        covariance, and more terms could not be told apart.
        """
        offsets = np.vstack([[(0, 0)], half, -half])
        used = np.ones((len(offsets), bands, bands), bool)
        used[0] = np.tri(bands, k=-1) if kind == "msar" else 1 - np.eye(bands)
        return cls(offsets, used)


def _opposites(offsets: np.ndarray) -> np.ndarray:
    """The index of −r for each offset r."""
    matches = (offsets[:, None] == -offsets).all(axis=2)
    if not matches.any(axis=1).all():
        raise FieldError("an MMRF needs the opposite of each of its offsets")
    return matches.argmax(axis=1)


def mirrored(terms: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The term ji(−r) in the place of each ij(r)."""
    return terms[_opposites(offsets)].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Field:
    """A zero-mean field of either of the `KINDS`, with its parameters θ and ρ."""

    kind: str
    offsets: np.ndarray  # as in `NeighbourSets`
    theta: np.ndarray  # (R, bands, bands), zero outside the neighbour sets
    rho: np.ndarray  # (bands,)

    @classmethod
    def from_taps(cls, kind: str, offsets: np.ndarray, taps: np.ndarray) -> "Field":
        """The field whose `taps`, (R, bands, bands), are these."""
        own = np.diag(taps[0])
        theta = 0 - taps / own[:, None]
        np.fill_diagonal(theta[0], 0)
        return cls(kind, offsets, theta, own ** (-2.0 if kind == "msar" else -1.0))

    @property
    def bands(self) -> int:
        """How many values a pixel has."""
        return len(self.rho)

    def neighbour_sets(self) -> NeighbourSets:
        """The terms whose θ is not zero."""
        return NeighbourSets(self.offsets, self.theta != 0)

    def taps(self) -> np.ndarray:
        """δ − θ, over √ρ for an MSAR's whitening filter, or over ρ for an MMRF's precision."""
        taps = -self.theta
        taps[0] += np.eye(self.bands)
        return taps / (np.sqrt(self.rho) if self.kind == "msar" else self.rho)[:, None]

    def scaled(self, gains: np.ndarray) -> "Field":
        """The field of the same image with each band multiplied by its gain."""
        theta = self.theta * gains[:, None] / gains
        return dataclasses.replace(self, theta=theta, rho=self.rho * gains**2)

    def whitener(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """(along, across, bands, bands): at each frequency, what turns the field to unit noise."""
        matrices = response(self.offsets, self.taps(), along, across)
        if self.kind == "msar":
            return matrices
        return np.linalg.cholesky(matrices).conj().swapaxes(2, 3)

    def colourer(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The inverse of `whitener`: at each frequency, what turns unit noise to the field."""
        return np.linalg.inv(self.whitener(along, across))

    def draw(self, shape: Shape, rng: np.random.Generator) -> np.ndarray:
        """One exact draw, (lines, samples, bands), on a torus of that shape."""
        return coloured(rng.standard_normal((*shape, self.bands)), self.colourer)

    def covariance(self, shape: Shape = GRID) -> np.ndarray:
        """(bands, bands): between the bands of one pixel, on a torus of that shape."""
        roots = self.colourer(*frequencies(shape))
        return np.tensordot(shares(shape), roots @ roots.conj().swapaxes(2, 3), 2).real

    def log_peak(self, shape: Shape) -> float:
        """The log-likelihood, for each pixel, of an image of zeros (eq. 22 and 42)."""
        log_determinants = np.linalg.slogdet(self.whitener(*frequencies(shape))).logabsdet
        return float(np.vdot(shares(shape), log_determinants)) - self.bands * np.log(2 * np.pi) / 2

    def log_likelihood(self, image: np.ndarray) -> float:
        """Of a whole toroidal (lines, samples, bands) image with zero mean (eq. 9)."""
        lines, samples, _ = image.shape
        white = coloured(image, self.whitener)
        return float(lines * samples * self.log_peak((lines, samples)) - np.sum(white**2) / 2)


def check(field: Field, torus: Shape | None = None) -> None:
    """Raise `FieldError` unless the field is valid on `torus`, or without one at any size."""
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
    elif (
        np.linalg.eigvalsh(matrices).min() if torus else _least_eigenvalues(field)[1]
    ) < _SINGULAR:
        raise FieldError("the MMRF is not valid, as its covariance is not positive definite")


def is_valid(field: Field, torus: Shape | None = None) -> bool:
    """Whether the field passes `check`."""
    try:
        check(field, torus)
    except FieldError:
        return False
    return True


def nowhere_zero(determinants: np.ndarray) -> bool:
    """Whether a determinant is clear of zero at each frequency of a lattice."""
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


def _least_eigenvalues(field: Field) -> tuple[float, float]:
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
        on_grid, anywhere = _least_eigenvalues(field)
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


def frequencies(shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """A torus's frequencies along and across track, in radians a pixel."""
    return 2 * np.pi * np.fft.fftfreq(shape[0]), 2 * np.pi * np.fft.rfftfreq(shape[1])


def phases(offsets: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """exp(iω · r): (along, across, offsets)."""
    down, sideways = np.outer(along, offsets[:, 0]), np.outer(across, offsets[:, 1])
    return np.exp(1j * down)[:, None] * np.exp(1j * sideways)


def response(
    offsets: np.ndarray, taps: np.ndarray, along: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Σ taps(r) exp(iω · r): (along, across, bands, bands), as in eq. 21 and 43."""
    return np.tensordot(phases(offsets, along, across), taps, 1)


def shares(shape: Shape) -> np.ndarray:
    """(along, across): each kept frequency's share of the lattice, its conjugate included."""
    counts = np.full(shape[1] // 2 + 1, 2.0)
    counts[0] = 1
    if shape[1] % 2 == 0:
        counts[-1] = 1
    return np.tile(counts / (shape[0] * shape[1]), (shape[0], 1))


def filtered(image: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """A toroidal (lines, samples, bands) image, through a matrix at each of its frequencies."""
    spectrum = np.einsum("lsij,lsj->lsi", matrices, fft.rfft2(image, axes=(0, 1)))
    return fft.irfft2(spectrum, image.shape[:2], axes=(0, 1), overwrite_x=True)


def coloured(image: np.ndarray, matrices_at: Filter) -> np.ndarray:
    """As `filtered`, but the matrices are made a few at a time, for an image that may be large."""
    spectrum = fft.rfft2(image, axes=(0, 1))
    along, across = frequencies(image.shape[:2])
    step = max(1, _FREQUENCIES_AT_ONCE // len(across))
    for start in range(0, len(along), step):
        rows = slice(start, start + step)
        matrices = matrices_at(along[rows], across)
        spectrum[rows] = np.einsum("lsij,lsj->lsi", matrices, spectrum[rows])
    return fft.irfft2(spectrum, image.shape[:2], axes=(0, 1), overwrite_x=True)
