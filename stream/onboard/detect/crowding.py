"""Tells a stretch crowded with targets from rough terrain, so that targets move no threshold."""

import numpy as np

PATIENCE_LINES = 1_000  # a crowd that lasts longer than this is terrain
_FIRST_PATIENCE_PIXELS = 10_000

# Of clutter's alarms, even from a tail as heavy as 1/score, two thirds pass 1.5 times the
# threshold. No power law puts half of them between 1.25 and 2.5 times it.
_MOST_CLEAR = 0.75
_MOST_HUMPED = 0.68
_LEAST_SHARE = 2e-4  # the evidence of sparser targets drains as fast as it comes

# Evidence is counted in pixels. It is capped so that it drains soon after its cause has passed.
_DRAIN = 0.25
_ENOUGH = 4.0
_FULL = 25.0


class Crowding:
    """Clutter's alarms bunch just above the threshold.

    Those of strong targets stand clear of it, and those of weaker ones make a hump.
    """

    def __init__(self, samples: int) -> None:
        self.suspected = False
        self.with_targets = False
        self.flood = 0.0  # how many more pixels than asked the last row had above the threshold
        self._clear = self._humped = 0.0
        self._crowded = False
        self._patience = min(_FIRST_PATIENCE_PIXELS // samples + 1, PATIENCE_LINES)

    def note(self, row: np.ndarray, rising: np.ndarray, level: float, share: float) -> None:
        """Take a row, its sorted scores, and a threshold that held `share` before any crowd."""
        flagged = count_above(rising, level)
        self.flood = max(flagged - share * len(rising), 0.0)
        clear = humped = -_DRAIN * max(share, _LEAST_SHARE) * len(rising)
        if flagged:
            peaks = _peaks(row, level) if flagged > 1 else rising[-1:]
            hump = count_above(peaks, 1.25 * level) - count_above(peaks, 2.5 * level)
            clear += count_above(peaks, 1.5 * level) - _MOST_CLEAR * len(peaks)
            humped += hump - _MOST_HUMPED * len(peaks)
        self._clear = min(max(self._clear + clear, 0.0), _FULL)
        self._humped = min(max(self._humped + humped, 0.0), _FULL)
        if 2 * flagged > len(rising):  # the ground itself has risen
            self._clear = self._humped = 0.0
        evidence = max(self._clear, self._humped)
        self._crowded = evidence > (0 if self._crowded else _ENOUGH)
        # Patience is earned, so a flight that is busy from the start is soon held to its rate.
        earned = -1 if self._crowded else 2
        self._patience = min(max(self._patience + earned, 0), PATIENCE_LINES)
        self.suspected = evidence > 0 and self._patience > 0
        self.with_targets = self._crowded and self.suspected


def count_above(rising: np.ndarray, level: float) -> int:
    if not len(rising) or rising.item(-1) <= level:
        return 0
    return len(rising) - int(rising.searchsorted(rising.dtype.type(level), "right"))


def _peaks(row: np.ndarray, level: float) -> np.ndarray:
    """The highest score of each run above the level, sorted. A target's flanks mimic a tail."""
    above = row > level
    starts = np.flatnonzero(above[1:] > above[:-1]) + 1
    return np.sort(np.fmax.reduceat(row, np.append(0, starts) if above[0] else starts))
