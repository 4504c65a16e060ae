"""Whether two previews could show one object, in other light or through another camera."""

import numpy as np

from swathsift.stream.records import Camera, Preview

BINS = 48
_EDGES_NM = np.geomspace(350, 2600, BINS + 1)
_LEAST_CORRELATION = 0.8
_NOISE_RADIANS = np.radians(2)
_SHARE_OF_CONTRAST = 0.3


class Binning:
    """Brings a camera's bands to the bins that spectra are compared in."""

    def __init__(self, camera: Camera) -> None:
        bins = np.searchsorted(_EDGES_NM, camera.wavelengths_nm or ()) - 1
        self.basis = 0  # by wavelength; only spectra of one basis can be compared
        if len(bins) != camera.bands or len(set(bins) - {-1, BINS}) < 3:
            bins, self.basis = np.arange(camera.bands) * BINS // camera.bands, camera.bands
        self._members = (bins[:, None] == np.arange(BINS)).astype(np.float64)

    def signature(self, preview: Preview) -> np.ndarray:
        """(2, BINS): the target and the background, both 0 where either is unknown."""
        spectra = np.array([preview.target, preview.background], np.float64)
        known = np.isfinite(spectra).all(axis=0)
        sums = np.where(known, spectra, 0) @ self._members
        means = sums / np.maximum(known @ self._members, 1)
        means[:, means[1] <= 1e-3 * abs(means).max()] = 0  # too dark to divide by
        return means / (abs(means).max() or 1)


def are_alike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For (pairs, 2, BINS) signatures.

    A target over its background, bin by bin, is free of the light and the camera's response. Less
    its mean, its shape is also free of the target's brightness and of how much of a pixel it fills.
    That leaves only noise of a grey target, so spectra that are nearly the same count as well.
    """
    weights = first[:, 1] * second[:, 1]
    shared = weights > 0
    fewest = np.minimum(*(np.count_nonzero(each[:, 1], axis=1) for each in (first, second)))
    comparable = 2 * shared.sum(axis=1) > fewest
    with np.errstate(invalid="ignore", divide="ignore"):
        weights /= weights.sum(axis=1, keepdims=True)
        ratios = np.array(
            [np.where(shared, each[:, 0] / each[:, 1], 0) for each in (first, second)]
        )
        brightness = (weights * ratios).sum(axis=2)
        colours = ratios - brightness[..., None]
        same_colour = _cosine(colours[0], colours[1], weights) >= _LEAST_CORRELATION

        # The targets themselves too, since on a border two looks may take different backgrounds.
        nearest = np.fmax(
            _cosine(ratios[0], ratios[1], weights), _cosine(first[:, 0], second[:, 0], shared)
        )
        contrast = np.arctan2(np.sqrt((weights * colours**2).sum(axis=2)), brightness).min(axis=0)
        same_spectrum = nearest >= np.cos(_NOISE_RADIANS + _SHARE_OF_CONTRAST * contrast)
        glint_and_shadow = (contrast < _NOISE_RADIANS) & ((brightness - 1).prod(axis=0) < 0)
    return comparable & (same_colour | same_spectrum) & ~glint_and_shadow


def _cosine(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    def dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (one * other * weights).sum(axis=1)

    return dot(first, second) / np.sqrt(dot(first, first) * dot(second, second))
