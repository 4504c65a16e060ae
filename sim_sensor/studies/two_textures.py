"""The two-texture test of Luettgen and Willsky (sections 4.2 to 4.4), by Monte Carlo."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.ndimage

from swathsift.kernels.fields.quadtree.gmrf import Gmrf, least_squares_features, nearest_class
from swathsift.kernels.fields.quadtree.image_tree import ImageTree

MISSING_SHARE = 0.1
_GAP_PATTERNS = 8
_TRAINING_IMAGES = 500  # of each class, for the minimum-distance classifier


@dataclass(frozen=True)
class Trial:
    """Noisy toroidal images, half from each of two fields. Methods give the percentage right."""

    fields: tuple[Gmrf, Gmrf]
    noise: float
    images: np.ndarray
    truth: np.ndarray

    @classmethod
    def draw(
        cls, first: Gmrf, second: Gmrf, omega: float, side: int, snr_db: float, count: int
    ) -> "Trial":
        """θ_ω, which is `omega` of the way from `first` to `second`, against `second`."""
        fields = (first.blended(second, omega), second)
        power = np.mean([field.spectrum((side, side)) for field in fields])
        noise = float(power / 10 ** (snr_db / 10))
        rng = np.random.default_rng(0)
        images = np.concatenate([_noisy(field, noise, side, count // 2, rng) for field in fields])
        return cls(fields, noise, images, np.repeat([0, 1], count // 2))

    @property
    def shape(self) -> tuple[int, int]:
        return self.images.shape[1], self.images.shape[2]

    def with_gaps(self) -> "Trial":
        """The same images less a tenth of their pixels, singly and in clumps."""
        rng = np.random.default_rng(1)
        images = self.images.copy()
        for pattern in range(_GAP_PATTERNS):
            clumps = scipy.ndimage.gaussian_filter(rng.standard_normal(self.shape), 1, mode="wrap")
            height = clumps / clumps.std() + rng.standard_normal(self.shape)
            images[pattern::_GAP_PATTERNS, height > np.quantile(height, 1 - MISSING_SHARE)] = np.nan
        return Trial(self.fields, self.noise, images, self.truth)

    def exact(self) -> float:
        """By FFT, or with gaps by the dense covariance."""
        if np.isnan(self.images).any():
            likelihoods = [self._dense_log_likelihoods(field) for field in self.fields]
        else:
            likelihoods = [field.log_likelihoods(self.images, self.noise) for field in self.fields]
        return self._right(np.argmax(likelihoods, axis=0))

    def multiscale(self, order: int) -> float:
        trees = [
            ImageTree(field.torus_covariance(self.shape), self.noise, order, self.shape)
            for field in self.fields
        ]
        return self._right(np.argmax([tree.log_likelihoods(self.images) for tree in trees], axis=0))

    def minimum_distance(self) -> float:
        """Trained on other images from the same fields, with the same noise."""
        rng, offsets = np.random.default_rng(2), self.fields[0].offsets
        training = [
            least_squares_features(
                _noisy(field, self.noise, self.shape[0], _TRAINING_IMAGES, rng), offsets
            )
            for field in self.fields
        ]
        found = least_squares_features(self.images, offsets)
        return self._right(nearest_class(found, training))

    def _dense_log_likelihoods(self, field: Gmrf) -> np.ndarray:
        """Less the constant that both fields share."""
        table = field.torus_covariance(self.shape)
        likelihoods = np.empty(len(self.images))
        for pattern in range(_GAP_PATTERNS):
            lines, samples = np.nonzero(np.isfinite(self.images[pattern]))
            lags = (at[:, None] - at + self.shape[0] - 1 for at in (lines, samples))
            factor = np.linalg.cholesky(table[tuple(lags)] + self.noise * np.eye(len(lines)))
            data = self.images[pattern::_GAP_PATTERNS, lines, samples].T
            squares = (scipy.linalg.solve_triangular(factor, data, lower=True) ** 2).sum(axis=0)
            likelihoods[pattern::_GAP_PATTERNS] = -np.log(factor.diagonal()).sum() - squares / 2
        return likelihoods

    def _right(self, labels: np.ndarray) -> float:
        return 100 * float(np.mean(labels == self.truth))


def _noisy(
    field: Gmrf, noise: float, side: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    return field.draw((side, side), count, rng) + rng.normal(0, noise**0.5, (count, side, side))
