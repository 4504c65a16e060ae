"""Simulated stacks for land cover: patches of ground, each class a known Gauss-Markov field."""

import numpy as np
import scipy.spatial

from swathsift.kernels.fields.separable.model import Field

_PATCH_SIDE = 24  # pixels, on average
_LEVEL = 20.0
_CONTRAST = 0.9  # how far a class's mean lies from the common one, in conditional deviations


def draw_field(field: Field, shape: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """(lines, samples, N), exactly, on a torus.

    Whitened, the field's precision at each frequency is I - Σ (B e^(-iω) + Bᵀ e^(iω)).
    """
    size, (along, across) = len(field.mean), field.couplings()
    spectrum = np.fft.rfft2(random.standard_normal((*shape, size)), axes=(0, 1))
    along_turns = np.exp(-2j * np.pi * np.fft.rfftfreq(shape[1]))[:, None, None]
    for row, turn in zip(spectrum, np.exp(-2j * np.pi * np.fft.fftfreq(shape[0])), strict=True):
        half = along * along_turns + across * turn
        root = np.linalg.cholesky(np.eye(size) - half - half.conj().mT)
        row[:] = np.linalg.solve(root.conj().mT, row[..., None])[..., 0]
    white = np.fft.irfft2(spectrum, shape, axes=(0, 1))
    return field.mean + white @ np.linalg.cholesky(field.covariance).T


def random_field(dates: int, bands: int, random: np.random.Generator) -> Field:
    """Separable in Σ and θ, neither symmetric nor isotropic, and near the other classes' fields."""
    size = dates * bands
    covariance = np.kron(_correlations(dates, 0.5, random), _correlations(bands, 0.7, random))
    direction = random.standard_normal(size)
    offset = np.linalg.cholesky(covariance) @ direction * _CONTRAST * np.sqrt(2 / size)
    usual = _LEVEL * np.kron(np.linspace(1, 1.3, dates), np.linspace(1, 2, bands))
    share = random.uniform(0.3, 0.7)
    couplings = [  # their norms add up to under 1/2, which keeps the field valid
        0.47 * part * np.kron(_near_identity(dates, random), _near_identity(bands, random))
        for part in (share, 1 - share)
    ]
    independent = Field(usual + offset, covariance, np.zeros((2, size, size)))
    return independent.with_couplings(np.array(couplings))


def simulate_stack(
    side: int, dates: int, bands: int, classes: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """A float32 (dates, side, side, bands) stack, and its labels from 1."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, side, (max(classes, (side // _PATCH_SIDE) ** 2), 2))
    patches = scipy.spatial.KDTree(centres).query(np.indices((side, side)).T)[1]
    labels = (1 + patches % classes).astype(np.uint8)
    values = np.empty((side, side, dates * bands), np.float32)
    for label in range(1, classes + 1):
        drawn = draw_field(random_field(dates, bands, random), (side, side), random)
        values[labels == label] = drawn[labels == label]
    return np.ascontiguousarray(
        values.reshape(side, side, dates, bands).transpose(2, 0, 1, 3)
    ), labels


def scattered(labels: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Only `count` pixels of each class, or all that it has, stay labelled."""
    kept = np.zeros_like(labels)
    for label in np.unique(labels[labels > 0]):
        kept.flat[random.permutation(np.flatnonzero(labels == label))[:count]] = label
    return kept


def _correlations(size: int, usual: float, random: np.random.Generator) -> np.ndarray:
    steps = np.arange(size)
    return (usual + random.uniform(-0.05, 0.05)) ** np.abs(steps[:, None] - steps)


def _near_identity(size: int, random: np.random.Generator) -> np.ndarray:
    matrix = np.eye(size) + 0.1 * random.standard_normal((size, size)) / np.sqrt(size)
    return matrix / np.linalg.norm(matrix, 2)
