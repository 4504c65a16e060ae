"""Steers a threshold along the scores' tail, so that alarms come at an asked rate."""

import math

import numpy as np

from swathsift.stream.onboard.threshold.crowding import Crowding, count_above
from swathsift.stream.onboard.threshold.shoulder import Shoulder

_FIRST_REACH = 0.85  # between Gaussian ground and the roughest clutter
_OUTER_SLOPE = 0.5  # of ln(score) against depth, past the power law
_LOG_LIMIT = 80.0  # a threshold stays within float32

_MEMORY_ALARMS = 10.0  # how many alarms the steering averages over
_MEMORY_ROWS = 16  # and as many more as this many rows should raise
_FRESH_MEMORY = 3.0  # on new terrain, where the reach is only a guess
_STEEPNESS = 1.3  # d ln(rate) / d ln(reach), in units of the asked depth
_MOST_DEBT = 100.0
_TARGET_FACTOR = 3.0  # even the roughest clutter has only a fifth of its alarms this far above

_STRIDE = 0.7
_CALM_ROWS = 200
_SETTLING_ROWS = 32
_STALE_PEAKS = 20


class Tail:
    """The threshold lies at some depth past the shoulder, and each alarm pushes it deeper.

    The shoulder follows the terrain within a few rows. The depth needs many alarms to learn, but
    differs little between terrains. It is kept as a reach: 1 where a power law would put it.
    """

    def __init__(self, default: float, samples: int) -> None:
        self._default = default
        self._shoulder = Shoulder()
        self._crowding = Crowding(samples)
        self._settled = _Settled()
        self._asked_depth = 1.0
        self._reach = _FIRST_REACH
        self._memory = _FRESH_MEMORY
        self._debt = 0.0  # alarms raised beyond the rate, which are paid back by asking for fewer
        self._shortfall = 0.0  # alarms that even a lower threshold would have failed to raise

    @property
    def in_crowd(self) -> bool:
        """Whether the threshold is being held for a crowd of targets."""
        return self._crowding.with_targets

    def place(self, row: np.ndarray, share: float) -> tuple[float, int, int]:
        """Learn from a row; return its threshold for flagging `share` of the pixels.

        With it come the counts to steer by: the false alarms, and the pixels scored.
        """
        rising = _sorted_scores(row)
        if self._shoulder.learn(rising):
            self._memory = _FRESH_MEMORY
        if not self._shoulder.pixels:
            return self._default, 0, 0
        self._asked_depth = max(math.log(0.5) - math.log(share), 0.01)
        self._drop_back_if_calm(rising, share)
        held = self._settled.level_for(self._shoulder.log_median)
        self._crowding.note(row, rising, held, share)
        if self._crowding.with_targets:
            self._reach = self._settled.reach
            level = min(self._score_at(self._reach), held)
        else:
            level = self._score_at(self._reach)
        if not self._crowding.suspected:
            self._settled.follow(
                level, self._shoulder.log_median, self._reach, self._crowding.flood
            )
        flagged = count_above(rising, level)
        if flagged and self._crowding.patience:  # lone targets must not use up the rate either
            flagged -= count_above(rising, _TARGET_FACTOR * level)
        return level, flagged, len(rising)

    def steer(self, alarms: float, expected: float) -> None:
        """Move by how many times too high the rate now seems, with the past as a prior."""
        self._debt = min(max(self._debt + alarms - expected, 0.0), _MOST_DEBT)
        if not self._shoulder.pixels or self._crowding.with_targets:
            return
        allowed = expected * (1 - 0.5 * self._debt / _MOST_DEBT)
        excess = math.log((self._memory + alarms) / (self._memory + allowed))
        reach = self._reach * math.exp(excess / (_STEEPNESS * max(self._asked_depth, 1.0)))
        self._reach = min(max(reach, 0.25), 100.0)
        self._memory = min(self._memory + expected, _MEMORY_ALARMS + _MEMORY_ROWS * expected)

    def _drop_back_if_calm(self, rising: np.ndarray, share: float) -> None:
        """After busy ground, come back in strides: to any level that flags too little itself."""
        lower, expected = min(_STRIDE * self._reach, 1.0), share * len(rising)
        shortfall = self._shortfall + expected - count_above(rising, self._score_at(lower))
        self._shortfall = max(shortfall, 0.0)
        if shortfall > _MEMORY_ALARMS + _CALM_ROWS * expected:
            self._reach, self._shortfall = lower, 0.0

    def _score_at(self, reach: float) -> float:
        # Past the power law the shoulder says nothing, and its slope would only add noise.
        beyond = _OUTER_SLOPE * max(reach - 1, 0.0) * self._asked_depth
        log_score = self._shoulder.log_score(min(reach, 1.0) * self._asked_depth) + beyond
        return math.exp(min(log_score, _LOG_LIMIT))


class _Settled:
    """The threshold as it stood before any sign of a crowd."""

    def __init__(self) -> None:
        self.reach = _FIRST_REACH
        self._log_level, self._log_median = _LOG_LIMIT, 0.0
        self._rows = 0

    def follow(self, level: float, log_median: float, reach: float, flood: float) -> None:
        """Slowly, since a target disturbs scores some lines ahead; fast if clutter floods it."""
        self._rows = min(self._rows + 1, _SETTLING_ROWS)
        weight = max(1 / self._rows, flood / (flood + _STALE_PEAKS))
        self._log_level += (math.log(level) - self._log_level) * weight
        self._log_median += (log_median - self._log_median) * weight
        self.reach = reach

    def level_for(self, log_median: float) -> float:
        """It follows the median up but not down, since targets lower the scores around them."""
        return math.exp(min(self._log_level + max(log_median - self._log_median, 0.0), _LOG_LIMIT))


def _sorted_scores(row: np.ndarray) -> np.ndarray:
    rising = np.sort(row)
    return rising[: rising.searchsorted(np.nan)] if math.isnan(rising.item(-1)) else rising
