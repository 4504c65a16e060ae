"""Small pieces that the correction kernels share."""

import numpy as np

from swathsift.kernels.jit import inline

HUGE = 1e30  # no measurement is this large; some software writes ±3.4e38 for a missing one
TINY = np.float32(1e-37)  # keeps 0 / 0 at 0

Limits = tuple[float, float, bool]  # a type's least and greatest value, and whether it is whole


def limits_of(dtype: np.dtype) -> Limits:
    """The range that `storable` keeps a value of this type within."""
    if dtype.kind == "f":
        return -HUGE, HUGE, False
    return float(np.iinfo(dtype).min), float(np.iinfo(dtype).max), True


@inline
def storable(value: float, limits: Limits) -> float:
    """The nearest value that the type holds."""
    least, greatest, whole = limits
    return min(max(np.rint(value) if whole else value, least), greatest)


@inline
def is_measured(value: float, no_data: float) -> bool:
    """False for NaN, infinity and the no-data value, which is NaN where there is none."""
    return (abs(value) < HUGE) & (value != no_data)


@inline
def agreed(a: np.float32, b: np.float32) -> np.float32:
    """Whichever is nearer to zero, or zero if their signs differ."""
    return max(min(a, b), min(max(a, b), np.float32(0)))


@inline
def contrast(a: np.float32, b: np.float32, floor: np.float32) -> np.float32:
    """About log(a / b), but within ±2 for any values, and fading for those below `floor`."""
    return np.float32(2) * (a - b) / (abs(a) + abs(b) + floor + TINY)
