"""Kinds of ground, and the daylight on them.

The curves are sketches with the usual features (chlorophyll, the red edge, the oxygen and water
bands), not measurements.
"""

from dataclasses import dataclass

import numpy as np

FIRST_NM, LAST_NM = 400.0, 1000.0
_KNOTS_NM = (400, 480, 550, 670, 700, 750, 850, 1000)
_ABSORPTIONS = ((720, 10, 0.15), (762, 5, 0.6), (820, 12, 0.2), (940, 22, 0.65))  # nm, nm, depth
_WHITE_COUNTS = 12_000.0  # what a white panel would give at the daylight's peak


@dataclass(frozen=True)
class Surface:
    reflectances: tuple[float, ...]  # at `_KNOTS_NM`

    def reflectance(self, wavelengths_nm: np.ndarray) -> np.ndarray:
        return np.interp(wavelengths_nm, _KNOTS_NM, self.reflectances)

    def light(self, wavelengths_nm: np.ndarray) -> np.ndarray:
        """What it sends up in daylight, as float32 counts."""
        sunlit = _WHITE_COUNTS * daylight(wavelengths_nm) * self.reflectance(wavelengths_nm)
        return sunlit.astype(np.float32)


@dataclass(frozen=True)
class Terrain(Surface):
    alpha: float  # with `looks`, the G⁰_A law of its texture
    looks: float


TERRAINS = {
    "grass": Terrain((0.03, 0.05, 0.11, 0.05, 0.12, 0.42, 0.46, 0.44), -30, 30),
    "forest": Terrain((0.02, 0.025, 0.06, 0.025, 0.07, 0.28, 0.32, 0.31), -12, 16),
    "scrub": Terrain((0.04, 0.06, 0.10, 0.10, 0.14, 0.25, 0.29, 0.31), -15, 20),
    "soil": Terrain((0.05, 0.08, 0.12, 0.18, 0.19, 0.22, 0.25, 0.29), -40, 40),
    "sand": Terrain((0.15, 0.22, 0.29, 0.36, 0.37, 0.39, 0.41, 0.43), -100, 100),
    "water": Terrain((0.04, 0.05, 0.055, 0.025, 0.02, 0.01, 0.007, 0.004), -60, 100),
}

MATERIALS = {  # dyed cloth and plastic, most of which is bright in the near infrared
    "orange": Surface((0.05, 0.05, 0.25, 0.75, 0.77, 0.78, 0.78, 0.75)),
    "blue": Surface((0.30, 0.50, 0.18, 0.07, 0.10, 0.35, 0.65, 0.70)),
}

PATCH_PIXELS = 192
BORDER_PIXELS = 3.0  # neighbouring patches mix over about this width


def patch_pitch(samples: int) -> int:
    """Pixels between patches' centres. A narrow swath gets smaller ones, to show several still."""
    return min(PATCH_PIXELS, max(samples // 2, PATCH_PIXELS // 3))


def patch_shares(distances: np.ndarray) -> np.ndarray:
    """How much of each pixel each patch has, from (patches, pixels) distances to their centres."""
    shares = np.maximum(distances.min(axis=0) + BORDER_PIXELS - distances, 0)
    return shares / shares.sum(axis=0)


def band_centres(bands: int) -> np.ndarray:
    """Equal bands that fill the visible and near infrared, in nanometres."""
    return np.round(FIRST_NM + (np.arange(bands) + 0.5) * (LAST_NM - FIRST_NM) / bands, 3)


def daylight(wavelengths_nm: np.ndarray) -> np.ndarray:
    """Sunlight through the air as a silicon detector sees it, with a peak near 1."""
    response = np.exp(-0.5 * ((wavelengths_nm - 620) / 210) ** 2)
    for centre, width, depth in _ABSORPTIONS:
        response *= 1 - depth * np.exp(-0.5 * ((wavelengths_nm - centre) / width) ** 2)
    return response
