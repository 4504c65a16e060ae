"""Tells a stretch crowded with targets from rough terrain, so that targets move no threshold."""

import math

import numpy as np

PATIENCE_LINES = 1_000  # a crowd that lasts longer than this is terrain
_WIDEST = 1 / 3  # so is one that covers more of a row than this
_FIRST_PATIENCE_PIXELS = 10_000

# Of clutter's peaks, even from a tail as heavy as 1/score, two thirds pass 1.5 times the
# threshold. No power law puts half of them between 1.25 and 2.5 times it.
_MOST_CLEAR = 0.77
_MOST_HUMPED = 0.75

# Evidence is the count of peaks beyond those shares: ten clear targets are enough. It is capped,
# and drains with the alarms that the rate allows, so it ends soon after its cause.
_ENOUGH = 2.3
_FULL = 8.0
_DRAIN = 0.05
_LEAST_SHARE = 2e-4  # at lower rates it drains no slower

_NEIGHBOURS = np.array([[-1], [0], [1]])


class Crowding:
    """Clutter's peaks bunch just above the threshold.

    Those of strong targets stand clear of it, and those of weaker ones make a hump. Only peaks
    count, because the flanks of targets look like a heavy tail.
    """

    def __init__(self, samples: int) -> None:
        self.suspected = False
        self.with_targets = False
        self.flood = 0.0  # how many more peaks than the rate allows were last above the threshold
        self._clear = self._humped = 0.0
        self._crowded = False
        self.patience = min(_FIRST_PATIENCE_PIXELS // samples + 1, PATIENCE_LINES)
        self._recent = np.zeros((3, samples + 2), np.float32)  # a ring of rows, with margins
        self._newest = 0
        self._flagged_before = False

    def note(self, row: np.ndarray, rising: np.ndarray, level: float, share: float) -> None:
        """Take a row, its sorted scores, and a threshold that held `share` before any crowd."""
        middle, self._newest = self._newest, (self._newest + 1) % 3
        self._recent[self._newest, 1:-1] = row
        peaks = _peaks(self._recent, middle, level) if self._flagged_before else []
        self.flood = max(len(peaks) - share * len(rising), 0.0)
        self._weigh(peaks, level, _DRAIN * max(share, _LEAST_SHARE) * len(rising))
        flagged = count_above(rising, level)
        self._flagged_before = flagged > 0
        if flagged > max(_WIDEST, 2 * share) * len(rising):  # the ground itself has risen
            self._clear = self._humped = 0.0
            self._flagged_before, self.flood = False, flagged
        self._judge()

    def _weigh(self, peaks: list[float], level: float, drain: float) -> None:
        drain += max(math.sqrt(len(peaks)) - 4, 0.0) / 2  # among many peaks, chance counts too
        clear, humped = self._clear - drain, self._humped - drain
        for peak in peaks:
            clear += (peak > 1.5 * level) - _MOST_CLEAR
            humped += (1.25 * level < peak <= 2.5 * level) - _MOST_HUMPED
        self._clear, self._humped = min(max(clear, 0.0), _FULL), min(max(humped, 0.0), _FULL)

    def _judge(self) -> None:
        evidence = max(self._clear, self._humped)
        self._crowded = evidence > (0 if self._crowded else _ENOUGH)
        # Patience is earned, so a flight that is busy from the start is soon held to its rate.
        earned = -1 if self._crowded else 2
        self.patience = min(max(self.patience + earned, 0), PATIENCE_LINES)
        self.suspected = evidence > 0 and self.patience > 0
        self.with_targets = self._crowded and self.suspected


def count_above(rising: np.ndarray, level: float) -> int:
    """How many of these scores, sorted and without NaN, exceed the level."""
    if not len(rising) or rising.item(-1) <= level:
        return 0
    return len(rising) - int(rising.searchsorted(rising.dtype.type(level), "right"))


def _peaks(rows: np.ndarray, middle: int, level: float) -> list[float]:
    """The scores of one of three rows that are above a level, and that no neighbour beats."""
    places = (rows[middle] > level).nonzero()[0]
    scores = rows[middle].take(places)
    around = rows.take(places + _NEIGHBOURS, axis=1)
    # Of a plateau, such as a coarse scale leaves, only the first corner counts.
    first = (scores != around[middle, 0]) & (scores != around[middle - 1, 1])
    return scores[first & (scores == np.fmax.reduce(around, axis=(0, 1)))].tolist()
