"""The first-order 3-D Gauss-Markov random field, and the sums that its estimators need.

Equation numbers throughout are Schweizer and Moura's. Coefficients come in the order h, v, s:
across track, along track and across bands.
"""

import math
from typing import NamedTuple

import numpy as np

from swathsift.kernels.jit import kernel

Form = tuple[int, int, int]

# Each sum is a quadratic form x′(Hʰ ⊗ Hᵛ ⊗ Hˢ)x over a block, given by its powers (h, v, s) of the
# matrix H that adds an axis's two neighbours.
PAIR_FORMS = ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))  # S, χh, χv, χs (eq. 20-23)
NORMAL_FORMS = ((2, 0, 0), (0, 2, 0), (0, 0, 2), (1, 1, 0), (1, 0, 1), (0, 1, 1))  # eq. 32-37

# Where they start in a table of sums, (SUMS, samples).
CLUTTER = 0  # PAIR_FORMS of the clutter, less its mean spectrum
TARGET = 4  # PAIR_FORMS of the target, less the same mean
ENERGY = 8  # the clutter's S before the mean came off, which sets the size of rounding errors
NORMAL = 9  # NORMAL_FORMS of the clutter, for least squares only
SUMS = 15


class Windows(NamedTuple):
    """Sides in pixels. The first two are odd multiples of `markov`, which is odd."""

    processing: int = 15
    target: int = 3
    markov: int = 3
    guard: int = 0  # rings of blocks around the target that are not clutter

    @property
    def hole(self) -> int:
        """The side of the square that is not clutter."""
        return self.target + 2 * self.guard * self.markov

    @property
    def clutter_pixels(self) -> int:
        """How many pixels the field is estimated from."""
        return self.processing**2 - self.hole**2


def neighbours(length: int, power: int) -> np.ndarray:
    """A power of H, for an axis with zero boundaries."""
    return np.linalg.matrix_power(np.eye(length, k=1) + np.eye(length, k=-1), power)


def form_factor(form: Form) -> float:
    """x′Hx counts each pair of neighbours twice, and χ once."""
    return 0.5 if sum(form) == 1 else 1.0


@kernel
def neighbour_eigenvalue(index: int, length: int) -> float:
    """Of H, largest first (eq. 14), as a sine so that the middle one is exactly zero."""
    return 2 * math.sin(math.pi * (length - 1 - 2 * index) / (2 * length + 2))
