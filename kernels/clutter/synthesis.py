"""A finite G⁰_A field with any correlation function (the paper's Algorithm 3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from swathsift.kernels.clutter.correlations import (
    Correlation,
    CorrelationMap,
    exponential,
    of_gaussians,
)
from swathsift.kernels.clutter.law import ClutterError, Ga0

MAX_PIXELS = 2**25
_APRON = (32, 256)  # pixels made and thrown away, so that opposite edges don't join up
_TOLERANCE = 0.0005  # a smaller change to ρ is rounding, not a repair


@dataclass(frozen=True)
class Repair:
    """The largest change to a correlation that was not positive semi-definite."""

    lag: tuple[int, int]
    wanted: float
    reached: float

    def __str__(self) -> str:
        return (
            "No field has that correlation (it is not positive semi-definite), so it was moved "
            f"by up to {abs(self.reached - self.wanted):.3f}: at lag {self.lag} from "
            f"{self.wanted:.3f} to {self.reached:.3f}."
        )


@dataclass(frozen=True, eq=False)
class Design:
    """All that fields with one law, correlation and shape have in common."""

    law: Ga0
    shape: tuple[int, int]
    correlation: np.ndarray  # the ρ that fields really have; index it by (along, across) lag
    mask: np.ndarray  # the paper's ψ
    repair: Repair | None

    def gaussian(self, random: np.random.Generator) -> np.ndarray:
        """One unit Gaussian field, (lines, samples): the paper's ζ."""
        torus = self.correlation.shape
        field = fft.irfft2(self.mask * fft.rfft2(random.standard_normal(torus)), torus)
        return field[: self.shape[0], : self.shape[1]]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """One field of amplitudes, float64 (lines, samples)."""
        gaussian = self.gaussian(random)
        # Interpolating is good to 1e-6, and spares a root-finding for every pixel.
        knots = np.linspace(gaussian.min() - 0.01, gaussian.max() + 0.01, 8192)
        return np.interp(gaussian, knots, self.law.from_gaussian(knots))


def design(
    law: Ga0,
    correlation: Correlation,
    shape: tuple[int, int],
    substitute: Correlation | None = None,
) -> Design:
    """Plan fields of `shape`, (lines, samples), for `Design.draw` to make.

    A correlation that no field can have gives way to `substitute`, or else is clipped.
    """
    if min(shape) < 1 or shape[0] * shape[1] > MAX_PIXELS:
        raise ClutterError(
            f"A field must have 1 to {MAX_PIXELS:,} pixels, not {shape[0]} x {shape[1]}."
        )
    correlations = CorrelationMap(law)
    along, across = _lags(shape[0])[:, None], _lags(shape[1])[None, :]
    wanted = correlation(along, across)
    power, reached = _nearest_valid(correlations, wanted)
    if substitute and np.abs(reached - wanted).max() > _TOLERANCE:
        power, reached = _nearest_valid(correlations, substitute(along, across))
    worst = np.unravel_index(np.abs(reached - wanted).argmax(), wanted.shape)
    repair = None
    if abs(reached[worst] - wanted[worst]) > _TOLERANCE:
        lag = (int(along[worst[0], 0]), int(across[0, worst[1]]))
        repair = Repair(lag, float(wanted[worst]), float(reached[worst]))
    return Design(law, shape, reached, np.sqrt(power), repair)


def exponential_design(law: Ga0, rho: float, shape: tuple[int, int]) -> Design:
    """Fields with exactly `rho` at lag one along both axes.

    Where amplitudes can't fall off exponentially, the Gaussians behind them do. Clipping would
    move lag one as well.
    """
    tau = float(CorrelationMap(law).tau(rho))
    return design(law, exponential(rho), shape, of_gaussians(law, exponential(tau)))


def _lags(side: int) -> np.ndarray:
    """0, 1, ..., −2, −1 round a torus. It is even, so that alternating signs close up."""
    apron = int(np.clip(side, *_APRON)) if side > 1 else 1
    half = fft.next_fast_len((side + apron + 1) // 2, real=True)
    return fft.ifftshift(np.arange(-half, half))


def _nearest_valid(correlations: CorrelationMap, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """τ's spectrum, less its negative part and at unit variance; and the ρ which that gives."""
    power = np.maximum(fft.rfft2(correlations.tau(rho)).real, 0)
    tau = fft.irfft2(power, rho.shape)
    return power / tau[0, 0], correlations.rho(tau / tau[0, 0])
