"""ERX (Garske, Evans, Artlett and Wong, arXiv 2408.14947), tuned: the speed to beat."""

import numpy as np
from scipy.linalg import lapack

DIMENSIONS = 5
WEIGHT = np.float32(0.1)


class TunedErx:
    """ERX in NumPy at its best: it gathers only the bands that its projection uses."""

    def __init__(self, samples: int, bands: int, seed: int = 0) -> None:
        random = np.random.default_rng(seed)
        density = 1 / np.sqrt(bands)
        signs = random.choice(
            [-1, 0, 1], (DIMENSIONS, bands), p=[density / 2, 1 - density, density / 2]
        )
        self._used = np.flatnonzero(signs.any(axis=0))
        self._projection = np.ascontiguousarray(signs[:, self._used], np.float32)
        self._ridge = np.eye(DIMENSIONS, dtype=np.float32) * np.float32(1e-5)
        self._share = np.full(samples, 1 / samples, np.float32)
        self._mean = np.zeros(DIMENSIONS, np.float32)
        self._covariance = np.zeros((DIMENSIONS, DIMENSIONS), np.float32)
        self._weight = np.float32(1)

    def push(self, line: np.ndarray) -> np.ndarray:
        """Score a (bands, samples) line by Mahalanobis distance."""
        projected = self._projection @ line[self._used].astype(np.float32)
        self._mean += self._weight * (projected @ self._share - self._mean)
        projected -= self._mean[:, None]
        scatter = projected @ projected.T
        self._covariance += self._weight * (scatter * self._share[0] - self._covariance)
        self._weight = WEIGHT
        factor, _ = lapack.spotrf(self._covariance + self._ridge, lower=True)
        inverse, _ = lapack.strtri(factor, lower=True)
        white = inverse @ projected
        return np.sqrt(np.einsum("ij,ij->j", white, white))
