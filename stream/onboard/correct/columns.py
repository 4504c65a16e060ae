"""Verdicts on whole columns."""

import numpy as np

from swathsift.kernels.correction.columns import MARGIN, weigh_columns
from swathsift.stream.onboard.correct.screen import MANY_BANDS

LEAST_LINES = 8
_MEMORY = 48  # lines; a column that goes wrong in mid-flight is proven after about 65
_GUILTY, _CLEARED = 0.74, 0.4  # shares of the recent lines
_STUCK_REPEATS = 6  # so that the proof comes before a lag of 7 lines lets out the first score
_REACH = np.ones(5)  # a wild pixel raises the scores of two more on each side


class ColumnWatch:
    """Finds columns that are dead, hot, stuck or noisy, and clears those that recover."""

    def __init__(self, bands: int, samples: int) -> None:
        self.bad: np.ndarray | None = None  # replaced when it changes
        self._freezing_counts = bands >= MANY_BANDS
        self._scratch = np.zeros((4, samples + 2 * MARGIN), np.float32)
        self._evidence = np.zeros((4, samples), np.float32)
        self._lines = 0

    def watch(
        self, coarse: np.ndarray, sound: np.ndarray, flat: np.ndarray, roughness: np.ndarray
    ) -> np.ndarray | None:
        """Take a line. If it proves a column newly stuck, return the pixels that it has spoilt."""
        self._lines += 1
        share, run = weigh_columns(
            coarse,
            sound,
            flat,
            roughness,
            1 / min(self._lines, _MEMORY),
            self._freezing_counts,
            self._scratch,
            self._evidence,
        )
        if self.bad is None and share < _GUILTY and run < _STUCK_REPEATS:
            return None
        return self._judge()

    def _judge(self) -> np.ndarray | None:
        _, lean, wild, run = self._evidence
        was = np.zeros(len(run), bool) if self.bad is None else self.bad
        bad = stuck = run >= _STUCK_REPEATS
        if self._lines >= LEAST_LINES:
            bad = stuck | (np.maximum(np.abs(lean), wild) >= np.where(was, _CLEARED, _GUILTY))
        if np.array_equal(bad, was):
            return None
        self.bad = bad if bad.any() else None
        new = stuck & ~was
        return np.convolve(new, _REACH, "same") > 0 if new.any() else None
