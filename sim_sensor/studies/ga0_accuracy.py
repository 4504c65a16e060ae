"""How closely both generators keep to the law and the correlation that were asked for."""

import itertools

import numpy as np
from scipy import stats

from swathsift.kernels.clutter.injector import ClutterField
from swathsift.kernels.clutter.law import FITS, Ga0
from swathsift.kernels.clutter.synthesis import exponential_design
from swathsift.sim_sensor.tables import table

_RHO = 0.5
_ALPHAS, _LOOKS = (-1.5, -3, -5, -9), (1, 3, 10)


def accuracy_table(side: int, random: np.random.Generator) -> str:
    rows = [_row(Ga0(a, 1.0, n), side, random) for a, n in itertools.product(_ALPHAS, _LOOKS)]
    heads = ["α", "looks", "FFT: D", "FFT: ρ", "streamed: D", "streamed: ρ"]
    return "\n".join(
        [
            f"## Accuracy: {side} × {side} fields with ρ = {_RHO}\n",
            "D is the Kolmogorov distance from the law, and ρ the sample's, at lag one along and "
            "across track (it converges badly for α ≥ −2). A fit's error is the larger of α's and "
            "γ's, on the FFT field, with the looks unknown.\n",
            table([*heads, *(f"fit: {name}" for name in FITS)], rows),
        ]
    )


def _row(law: Ga0, side: int, random: np.random.Generator) -> list[str]:
    whole = exponential_design(law, _RHO, (side, side)).draw(random)
    stream = ClutterField((1, side), [law], _RHO, 0, np.random.SeedSequence(random.integers(2**32)))
    streamed = np.concatenate([stream.next_line().astype(np.float64) for _ in range(side)])
    cells = [f"{law.alpha:g}", f"{law.looks:g}"]
    for field in (whole, streamed):
        distance = stats.ks_1samp(field.ravel(), law.distribution, method="asymp").statistic
        cells += [f"{distance:.4f}", f"{_lag_one(field):.3f}, {_lag_one(field.T):.3f}"]
    for fit in FITS.values():
        fitted = fit(whole, None)
        error = max(abs(fitted.alpha / law.alpha - 1), abs(fitted.gamma / law.gamma - 1))
        cells.append(f"{error:.1%}")
    return cells


def _lag_one(field: np.ndarray) -> float:
    return float(np.corrcoef(field[:-1].ravel(), field[1:].ravel())[0, 1])
