"""A Gaussian Markov random field on a torus (Luettgen and Willsky, eq. 23)."""

import math
from dataclasses import dataclass

import numpy as np

GRID = 128  # the side of the torus on which a field is fitted, and must be valid
MAX_REACH = 2

# One of each pair of opposite neighbours, nearest first, as (lines, samples).
_OFFSETS = np.array(
    [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0),
     (1, 2), (1, -2), (2, 1), (2, -1), (2, 2), (2, -2)]
)  # fmt: skip


def neighbour_offsets(neighbours: int) -> np.ndarray:
    """One offset for each opposite pair among a pixel's nearest 4, 8, 12, 20 or 24."""
    return _OFFSETS[: neighbours // 2]


def cosines(offsets: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """cos(ω · offset) at each of the torus's frequencies: (offsets, lines, samples)."""
    down, across = (2 * np.pi * np.fft.fftfreq(side) for side in shape)
    return np.cos(offsets[:, :1, None] * down[:, None] + offsets[:, 1:, None] * across)


@dataclass(frozen=True, eq=False)
class Gmrf:
    """z(p) = Σ h (z(p + offset) + z(p − offset)) + e(p), where e has the given `variance`."""

    offsets: np.ndarray
    h: np.ndarray
    variance: float

    def response(self, shape: tuple[int, int] = (GRID, GRID)) -> np.ndarray:
        """1 − 2 Σ h cos(ω · offset), which is positive everywhere for a valid field."""
        return 1 - 2 * np.tensordot(self.h, cosines(self.offsets, shape), 1)

    def spectrum(self, shape: tuple[int, int]) -> np.ndarray:
        return self.variance / self.response(shape)

    def blended(self, other: "Gmrf", share: float) -> "Gmrf":
        """The paper's θ_ω: `share` of the way to another field with the same offsets."""
        h = self.h + share * (other.h - self.h)
        return Gmrf(self.offsets, h, self.variance + share * (other.variance - self.variance))

    def torus_covariance(self, shape: tuple[int, int]) -> np.ndarray:
        """By lag, with lag zero at the centre, for every lag that fits in `shape`."""
        wrapped = np.fft.ifft2(self.spectrum(shape)).real
        return wrapped[np.ix_(*(np.arange(1 - side, side) for side in shape))]

    def plane_covariance(self) -> np.ndarray:
        """By lag, with lag zero at the centre, for a field without wrap. It is zero beyond.

        This is the covariance of white noise under the torus's filter, laid on the plane. So it is
        valid for an image of any size, which a table cut from the torus would not be.
        """
        response = np.fft.fftshift(np.fft.ifft2(np.sqrt(self.spectrum((GRID, GRID)))).real)
        power = np.abs(np.fft.rfft2(response, (2 * GRID, 2 * GRID), (0, 1))) ** 2
        return np.fft.fftshift(np.fft.irfft2(power))[1:, 1:]

    def draw(self, shape: tuple[int, int], count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, lines, samples), exactly, on a torus."""
        white = np.fft.fft2(rng.standard_normal((count, *shape)))
        return np.fft.ifft2(white * np.sqrt(self.spectrum(shape))).real

    def log_likelihoods(self, images: np.ndarray, noise: float) -> np.ndarray:
        """Exact, by FFT, for complete toroidal images in white noise of that variance."""
        lines, samples = images.shape[-2:]
        spectrum = self.spectrum((lines, samples)) + noise
        power = np.abs(np.fft.fft2(images, norm="ortho")) ** 2
        return -(np.log(2 * math.pi * spectrum) + power / spectrum).sum(axis=(-2, -1)) / 2
