"""Steers a threshold along the scores' tail, so that alarms come at an asked rate."""

import math

import numpy as np

from swathsift.stream.onboard.detect.shoulder import Shoulder

_MEMORY_ALARMS = 10.0  # how many alarms the steering averages over
_START = 0.85  # of a power law's depth: between Gaussian ground and the roughest clutter
_CEILING = 1.05  # of a power law's depth, which no one kind of clutter exceeds
_FAR = 2.0  # a score this much deeper than the ceiling is taken for a target's
_STEEPNESS = 1.3  # d ln(rate) / d ln(depth), in units of the asked depth
_BUSY_SLOPE = 0.5  # of ln(score) against depth, past the ceiling
_LOG_LIMIT = 80.0  # a threshold stays within float32

PATIENCE_LINES = 1_000  # the longest run of excess that is taken for targets, not for terrain
_FIRST_PATIENCE_PIXELS = 10_000
_EXCESS_PIXELS = 30.0


class Tail:
    """The threshold lies at some depth past the shoulder, and each alarm pushes it deeper.

    The shoulder follows the terrain within a few rows, while the depth needs many alarms to
    learn but differs little between terrains.
    """

    def __init__(self, default: float, samples: int) -> None:
        self._default = default
        self._shoulder = Shoulder()
        self._patience = Patience(samples)
        self._reach = _START  # the threshold's depth, as a share of the asked depth
        self._asked_depth = 1.0
        self._memory = 2.0

    def place(self, row: np.ndarray, share: float) -> tuple[float, int, int]:
        """Learn from a row; return its threshold for flagging `share` of the pixels.

        With it come the counts to steer by: the pixels flagged, and the pixels scored. Both are
        zero where the row's alarms are clearly targets.
        """
        rising = np.sort(row)
        if math.isnan(rising.item(-1)):
            rising = rising[: rising.searchsorted(np.nan)]
        self._shoulder.learn(rising)
        if not self._shoulder.pixels:
            return self._default, 0, 0
        self._asked_depth = max(math.log(0.5) - math.log(share), 0.01)
        if self._patience.lines:
            self._reach = min(self._reach, _CEILING)
        level = self._score_at(self._reach)
        if not len(rising):
            return level, 0, 0
        flagged = _count_above(rising, level)
        far = _count_above(rising, self._score_at(_CEILING + _FAR / self._asked_depth))
        self._patience.note(far, share * len(rising))
        if self._patience.lines and 2 * far > flagged:
            return level, 0, 0
        return level, flagged, len(rising)

    def steer(self, alarms: float, expected: float) -> None:
        """Move by how many times too high the rate now seems, with the past as a prior."""
        if not self._shoulder.pixels:
            return
        excess = math.log((self._memory + alarms) / (self._memory + expected))
        reach = self._reach * math.exp(excess / (_STEEPNESS * max(self._asked_depth, 1.0)))
        self._reach = min(max(reach, 0.25), 100.0)
        self._memory = min(self._memory + expected, _MEMORY_ALARMS)

    def _score_at(self, reach: float) -> float:
        # Past the ceiling the shoulder says nothing, and its slope would only add noise.
        beyond = _BUSY_SLOPE * max(reach - _CEILING, 0.0) * self._asked_depth
        log_score = self._shoulder.log_score(min(reach, _CEILING) * self._asked_depth) + beyond
        return math.exp(min(log_score, _LOG_LIMIT))


class Patience:
    """For how many more lines scores too high for clutter are taken for targets.

    Calm ground earns patience and an excess spends it, so ground that stays busy is terrain.
    """

    def __init__(self, samples: int) -> None:
        self.lines = min(_FIRST_PATIENCE_PIXELS // samples + 1, PATIENCE_LINES)
        self._excess = 0.0  # a leaky bucket, which bridges the gaps between objects

    def note(self, far: int, expected: float) -> None:
        self._excess = min(max(self._excess + far - expected, 0.0), _EXCESS_PIXELS)
        earned = -1 if self._excess else 2
        self.lines = min(max(self.lines + earned, 0), PATIENCE_LINES)


def _count_above(rising: np.ndarray, level: float) -> int:
    if rising.item(-1) <= level:
        return 0
    return len(rising) - int(rising.searchsorted(rising.dtype.type(level), "right"))
