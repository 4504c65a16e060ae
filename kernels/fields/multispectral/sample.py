"""All that an estimate needs from an image: its covariances at a few lags."""

import numpy as np
from scipy import ndimage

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
