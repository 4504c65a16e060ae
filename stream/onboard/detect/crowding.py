"""Tells a stretch crowded with targets from rough terrain, so that targets move no threshold."""

import numpy as np

PATIENCE_LINES = 1_000  # a crowd that lasts longer than this is terrain
_FIRST_PATIENCE_PIXELS = 10_000

# Evidence is counted in pixels. It is capped so that it drains soon after its cause has passed.
_ENOUGH = 12.0
_FULL = 30.0


class Crowding:
    """Watches the scores around the ceiling: the asked rate's level, were the tail a power law.

    Clutter may pass the ceiling too, but thinly, and thinning out faster than 1/score. Targets
    show as a surplus far above it, as a gap just under it, or by their sheer number.
    """

    def __init__(self, samples: int) -> None:
        self.calm = False  # lately the ceiling has flagged less than the asked share
        self.with_targets = False
        self._patience = min(_FIRST_PATIENCE_PIXELS // samples + 1, PATIENCE_LINES)
        self._excess = self._surplus = self._gap = self._number = 0.0

    def note(self, rising: np.ndarray, ceiling: float, share: float) -> None:
        """Take a row's sorted scores, with no NaN."""
        expected = share * len(rising)
        near = count_above(rising, ceiling / 1.5)
        over = count_above(rising, ceiling) if near else 0
        far = count_above(rising, ceiling * 3) if over else 0
        self._excess = _capped(self._excess + over - expected)
        self._surplus = _capped(self._surplus + far - 0.4 * over - 0.5 * expected)
        self._gap = _capped(self._gap + over - 0.75 * near - 0.5 * expected)
        self._number = _capped(self._number + over - 2 * expected - 0.008 * len(rising))
        self.calm = not self._excess
        crowded = max(self._surplus, self._gap, self._number) > _ENOUGH
        # Patience is earned, so a flight that is busy from the start is soon held to its rate.
        self._patience = min(max(self._patience + (-1 if crowded else 2), 0), PATIENCE_LINES)
        self.with_targets = crowded and self._patience > 0


def count_above(rising: np.ndarray, level: float) -> int:
    if not len(rising) or rising.item(-1) <= level:
        return 0
    return len(rising) - int(rising.searchsorted(rising.dtype.type(level), "right"))


def _capped(evidence: float) -> float:
    return 0.0 if evidence < 0 else _FULL if evidence > _FULL else evidence
