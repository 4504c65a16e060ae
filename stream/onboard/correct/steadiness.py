"""A second opinion on a flight's first lines, which are too few for a count of ridges alone.

A faulty column stands out from a neighbour in every line, even where busy ground hides its
ridge. A real thing that runs along track has a line in which it is level with both.
"""

import numpy as np

_SUSPECT, _CERTAIN = 0.49, 0.8  # shares of the lines in which a column was a ridge
_LEVEL, _PLAIN = 0.01, 0.15  # contrasts in its weakest line: ratios of 1.02 and 1.35
_TINY = np.finfo(np.float32).tiny


def reviewed_leans(
    leans: np.ndarray, guilty: float, brightness: np.ndarray, sound: np.ndarray
) -> np.ndarray:
    """`leans`, raised to `guilty` for steady suspects and halved for unsteady ones.

    `brightness` and `sound` are (lines, samples).
    """
    shares, reviewed = np.abs(leans), leans.copy()
    for column in np.flatnonzero((shares >= _SUSPECT) & (shares < _CERTAIN)).tolist():
        sides = _neighbours(column, shares >= guilty)
        lines = brightness[sound[:, column] > 0]
        own, beside = lines[:, [column]], lines[:, sides]
        contrasts = np.sign(leans[column]) * (own - beside) / (own + beside + _TINY)
        if not contrasts.size:
            continue
        weakest = contrasts.max(axis=1).min()
        if weakest < _LEVEL:
            reviewed[column] /= 2
        elif weakest > _PLAIN:
            reviewed[column] = np.copysign(max(shares[column], guilty), leans[column])
    return reviewed


def _neighbours(column: int, convicted: np.ndarray) -> np.ndarray:
    """The nearest sound column on each side that has one."""
    sound = np.flatnonzero(~convicted)
    return np.concatenate([sound[sound < column][-1:], sound[sound > column][:1]])
