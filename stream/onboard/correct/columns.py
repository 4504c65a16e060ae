"""Verdicts on whole columns."""

import numpy as np

from swathsift.kernels.correction.columns import MARGIN, SCRATCH_ROWS, weigh_columns
from swathsift.stream.onboard.correct.screen import MANY_BANDS

_LEAST_LOOKS = 8
_MEMORY = 64  # lines; a column that goes wrong in mid-flight is proven after about 85
_SHARES = np.array([0.74, 0.4], np.float32)  # of recent lines: to mask a column, and keep it so
_EARLY_LOOKS = 24  # until then a verdict rests on little, so it takes more to keep one
_EARLY_SHARES = np.array([_SHARES[0], 0.55], np.float32)
_TOO_EARLY = np.full(2, np.inf, np.float32)
_STUCK_REPEATS = 6  # so that the proof comes before a lag of 7 lines lets out the first score
_REACH = np.ones(5)  # a wild pixel raises the scores of two more on each side
_SUSPECT, _CERTAIN = 0.49, 0.8  # shares of the lines in which a column was a ridge
_LEVEL, _PLAIN = 0.01, 0.15  # contrasts in its weakest line: ratios of 1.02 and 1.35
_TINY = np.finfo(np.float32).tiny


class ColumnWatch:
    """Finds columns that are dead, hot, stuck or noisy, and clears those that recover."""

    def __init__(self, bands: int, samples: int) -> None:
        self.bad: np.ndarray | None = None  # replaced when it changes
        self._looks = self._skipped = 0
        self._freezing_counts = bands >= MANY_BANDS
        self._scratch = np.zeros((SCRATCH_ROWS, samples + 2 * MARGIN), np.float32)
        self._evidence = np.zeros((4, samples), np.float32)
        self._verdicts = np.zeros(samples, bool)
        self._first_looks = np.zeros((2, _LEAST_LOOKS, samples), np.float32)  # brightness, sound

    @property
    def has_seen_enough(self) -> bool:
        """Whether it has watched enough lines to call a column bad."""
        return self._looks >= _LEAST_LOOKS

    def skip(self) -> None:
        """Let a line pass unseen."""
        self._skipped += 1

    def watch(
        self, coarse: np.ndarray, sound: np.ndarray, flat: np.ndarray, roughness: np.ndarray
    ) -> np.ndarray | None:
        """Take a line. If it proves a column newly stuck, return the pixels that it has spoilt."""
        self._looks += 1
        # The first looks count double, which protects a road that starts soon after them.
        weight = 1 / (self._looks + _LEAST_LOOKS * (self._looks > _LEAST_LOOKS))
        weight, self._skipped = max(weight, (1 + self._skipped) / _MEMORY), 0
        changes = weigh_columns(
            coarse,
            sound,
            flat,
            roughness,
            weight,
            self._freezing_counts,
            self._scratch,
            self._evidence,
            self._shares(),
            _STUCK_REPEATS,
            self._verdicts,
        )
        if self._looks <= _LEAST_LOOKS:
            self._first_looks[:, self._looks - 1] = self._evidence[0], sound
            if self.has_seen_enough:
                changes += self._review()
        if not changes:
            return None
        stuck = self._evidence[3] >= _STUCK_REPEATS
        if self.bad is not None:
            stuck &= ~self.bad
        self.bad = self._verdicts.copy() if self._verdicts.any() else None
        return np.convolve(stuck, _REACH, "same") > 0 if stuck.any() else None

    def _shares(self) -> np.ndarray:
        if not self.has_seen_enough:
            return _TOO_EARLY
        return _EARLY_SHARES if self._looks <= _EARLY_LOOKS else _SHARES

    def _review(self) -> int:
        """Weigh the first looks as a whole; return how many verdicts that changes."""
        _, leans, wild, repeats = self._evidence
        leans[:] = _reviewed_leans(leans, _SHARES[0], *self._first_looks)
        before = self._verdicts
        stands_out = np.maximum(np.abs(leans), wild) >= _SHARES[0]
        self._verdicts = stands_out | (repeats >= _STUCK_REPEATS)
        return int(np.count_nonzero(before != self._verdicts))


def _reviewed_leans(
    leans: np.ndarray, bad_share: float, brightness: np.ndarray, sound: np.ndarray
) -> np.ndarray:
    """`leans`, raised to `bad_share` for steady suspects and halved for unsteady ones.

    A flight's first lines are too few for a count of ridges alone.
    A faulty column stands out from a neighbour in every line, even where busy ground hides its
    ridge. A real thing that runs along track has a line in which it is level with both.
    `brightness` and `sound` are (lines, samples).
    """
    shares, reviewed = np.abs(leans), leans.copy()
    for column in np.flatnonzero((shares >= _SUSPECT) & (shares < _CERTAIN)).tolist():
        sides = _neighbours(column, shares >= bad_share)
        lines = brightness[sound[:, column] > 0]
        own, beside = lines[:, [column]], lines[:, sides]
        contrasts = np.sign(leans[column]) * (own - beside) / (own + beside + _TINY)
        if not contrasts.size:
            continue
        weakest = contrasts.max(axis=1).min()
        if weakest < _LEVEL:
            reviewed[column] /= 2
        elif weakest > _PLAIN:
            reviewed[column] = np.copysign(max(shares[column], bad_share), leans[column])
    return reviewed


def _neighbours(column: int, bad: np.ndarray) -> np.ndarray:
    """The nearest sound column on each side that has one."""
    sound = np.flatnonzero(~bad)
    return np.concatenate([sound[sound < column][-1:], sound[sound > column][:1]])
