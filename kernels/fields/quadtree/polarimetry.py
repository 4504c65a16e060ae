"""The polarimetric whitening filter, which reduces SAR speckle (Luettgen and Willsky, eq. 27).

SAR data is complex: (lines, samples, n) scattering vectors Y, or multilook (lines, samples, n, n)
covariances C, which stand for Y Yᴴ. A pixel that is not finite, or has no power, is missing.
"""

import numpy as np


def mean_covariance(data: np.ndarray) -> np.ndarray:
    """Σ̂, (n, n). It is zero if no pixel has data."""
    pixels = data[_has_data(data)].astype(np.complex128)
    total = pixels.sum(axis=0) if data.ndim == 4 else pixels.T @ pixels.conj()
    return total / max(1, len(pixels))


def whitened_power(data: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Yᴴ Σ⁻¹ Y, or tr(Σ⁻¹ C), for each pixel; NaN where it is missing."""
    inverse = np.linalg.pinv(sigma, hermitian=True)  # a channel may be empty, or a repeat
    with np.errstate(invalid="ignore", over="ignore"):
        if data.ndim == 4:
            power = np.einsum("ij,lsji->ls", inverse, data).real
        else:
            power = np.einsum("lsi,ij,lsj->ls", data.conj(), inverse, data).real
        return np.where(_has_data(data) & (power > 0), power, np.nan)


def _has_data(data: np.ndarray) -> np.ndarray:
    flat = data.reshape(*data.shape[:2], -1)
    return np.isfinite(flat).all(axis=2) & flat.any(axis=2)
