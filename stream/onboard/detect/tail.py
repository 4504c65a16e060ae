"""Steers a threshold along the scores' tail, so that alarms come at an asked rate."""

import math

import numpy as np

from swathsift.stream.onboard.detect.crowding import Crowding, count_above
from swathsift.stream.onboard.detect.shoulder import Shoulder

_MEMORY_ALARMS = 10.0  # how many alarms the steering averages over
_STEEPNESS = 1.3  # d ln(rate) / d ln(depth), in units of the asked depth
_FIRST_REACH = 0.85  # between Gaussian ground and the roughest clutter
_OUTER_SLOPE = 0.5  # of ln(score) against depth, past the power law
_LOG_LIMIT = 80.0  # a threshold stays within float32


class Tail:
    """The threshold lies at some depth past the shoulder, and each alarm pushes it deeper.

    The shoulder follows the terrain within a few rows. The depth needs many alarms to learn, but
    differs little between terrains. It is kept as a reach: 1 where a power law would put it.
    """

    def __init__(self, default: float, samples: int) -> None:
        self._default = default
        self._shoulder = Shoulder()
        self._crowding = Crowding(samples)
        self._reach = _FIRST_REACH
        self._asked_depth = 1.0
        self._memory = 2.0  # short at first, so that a poor first reach is soon forgotten

    def place(self, row: np.ndarray, share: float) -> tuple[float, int, int]:
        """Learn from a row; return its threshold for flagging `share` of the pixels.

        With it come the counts to steer by: the pixels flagged, and the pixels scored.
        """
        rising = np.sort(row)
        if math.isnan(rising.item(-1)):
            rising = rising[: rising.searchsorted(np.nan)]
        self._shoulder.learn(rising)
        if not self._shoulder.pixels:
            return self._default, 0, 0
        self._asked_depth = max(math.log(0.5) - math.log(share), 0.01)
        self._crowding.note(rising, self._score_at(1.0), share)
        if self._crowding.calm:
            self._reach = min(self._reach, 1.0)
        level = self._score_at(self._reach)
        return level, count_above(rising, level), len(rising)

    def steer(self, alarms: float, expected: float) -> None:
        """Move by how many times too high the rate now seems, with the past as a prior."""
        if not self._shoulder.pixels or self._crowding.with_targets:
            return
        excess = math.log((self._memory + alarms) / (self._memory + expected))
        reach = self._reach * math.exp(excess / (_STEEPNESS * max(self._asked_depth, 1.0)))
        self._reach = min(max(reach, 0.25), 100.0)
        self._memory = min(self._memory + expected, _MEMORY_ALARMS)

    def _score_at(self, reach: float) -> float:
        # Past the power law the shoulder says nothing, and its slope would only add noise.
        beyond = _OUTER_SLOPE * max(reach - 1, 0.0) * self._asked_depth
        log_score = self._shoulder.log_score(min(reach, 1.0) * self._asked_depth) + beyond
        return math.exp(min(log_score, _LOG_LIMIT))
