"""ERX (Garske, Evans, Artlett and Wong, arXiv 2408.14947): the peer to beat, in speed and finds."""

import numpy as np
from scipy.linalg import lapack

_DIMENSIONS, _WEIGHT, _RIDGE = 5, 0.1, 1e-5


class TunedErx:
    """NumPy at its best: it gathers only the bands that its seeded projection uses."""

    def __init__(self, samples: int, bands: int, precision: type[np.floating] = np.float32) -> None:
        random = np.random.default_rng(0)
        density = 1 / np.sqrt(bands)
        signs = random.choice(
            [-1, 0, 1], (_DIMENSIONS, bands), p=[density / 2, 1 - density, density / 2]
        )
        self._precision = precision
        self._used = np.flatnonzero(signs.any(axis=0))
        self._projection = np.ascontiguousarray(signs[:, self._used], precision)
        self._ridge = np.eye(_DIMENSIONS, dtype=precision) * _RIDGE
        self._share = np.full(samples, 1 / samples, precision)
        self._mean = np.zeros(_DIMENSIONS, precision)
        self._covariance = np.zeros((_DIMENSIONS, _DIMENSIONS), precision)
        self._weight = 1.0
        self._factor, self._invert = lapack.get_lapack_funcs(("potrf", "trtri"), dtype=precision)

    def push(self, line: np.ndarray) -> np.ndarray:
        """Score a (bands, samples) line by Mahalanobis distance."""
        projected = self._projection @ line[self._used].astype(self._precision)
        self._mean += self._weight * (projected @ self._share - self._mean)
        projected -= self._mean[:, None]
        scatter = projected @ projected.T
        self._covariance += self._weight * (scatter * self._share[0] - self._covariance)
        self._weight = _WEIGHT
        factor, _ = self._factor(self._covariance + self._ridge, lower=True)
        inverse, _ = self._invert(factor, lower=True)
        white = inverse @ projected
        return np.sqrt(np.einsum("ij,ij->j", white, white))


class ErxDetector:
    """ERX in the form of a user's own detector, so that it gets the lines that ours get."""

    lag = 0
    default_threshold = 6.0  # Gaussian ground passes it once in a million pixels

    def __init__(self, samples: int, bands: int) -> None:
        # With five bands or fewer the covariance is singular, and float32 would lose the ridge.
        self._erx = TunedErx(samples, bands, np.float64)

    def push(self, line: np.ndarray) -> np.ndarray:
        """The scores of a (samples, bands) line."""
        return self._erx.push(line.T)

    def flush(self) -> None:
        """No row is ever held back."""
