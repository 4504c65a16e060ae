"""Matches a scorer's rows to their lines, with what lost lines and masked pixels mean for them."""

import time
from collections import deque

import numpy as np

from swathsift.stream.onboard.lines.handover import ScoredLine, either
from swathsift.stream.records import Line

ADJOINING = 2  # lost lines after which the ground still adjoins
_BLENDED = 14  # lost lines that a window can span; after more, it starts afresh
_DOUBTFUL = 7  # lines on each side of a gap, whose windows reach into it
_STAND_IN = np.zeros(0, bool)  # in place of a mask, for a line that was made up


class RowQueue:
    """Learns of lines as they arrive, and is given their rows later, in order."""

    def __init__(self, samples: int, edge_doubt: float) -> None:
        self.blocks: list[np.ndarray] = []  # append each (n, samples) lot of the scorer's rows
        self._edge_doubt = edge_doubt
        self._lines: deque[Line] = deque()
        self._masks: deque[np.ndarray | None] = deque()  # of the rows still in the scorer
        self._doubtful: deque[range] = deque()  # each gap with its sides, until those are scored
        self._no_rows = np.empty((0, samples), np.float32)
        self._next_seq = 0

    def expect(self, line: Line) -> int | None:
        """How many blended lines must come before this one; None if no window can span them."""
        self._lines.append(line)
        lost = line.seq - self._next_seq if self._next_seq else 0
        self._next_seq = line.seq + 1
        if lost <= ADJOINING:
            return 0
        self._doubtful.append(range(line.seq - lost - _DOUBTFUL, line.seq + _DOUBTFUL))
        return lost if lost <= _BLENDED else None

    def note(self, blends: int, mask: np.ndarray | None, retracted: np.ndarray | None) -> None:
        """The scorer gets so many blends, which give no rows, and then a line with this mask."""
        if blends:
            self._masks += [_STAND_IN] * blends
        if retracted is not None:
            self._masks = deque(m if m is _STAND_IN else either(m, retracted) for m in self._masks)
        self._masks.append(mask)

    def scores(self) -> np.ndarray:
        """The new rows, float32 (n, samples), with NaN where a pixel was masked."""
        blocks, self.blocks = self.blocks, []
        rows = blocks[0] if len(blocks) == 1 else np.concatenate([self._no_rows, *blocks])
        if len(rows) == 1 and self._masks[0] is None:  # nearly every line
            self._masks.popleft()
            return rows
        stand_ins = []
        for index in range(len(rows)):
            mask = self._masks.popleft()
            if mask is _STAND_IN:
                stand_ins.append(index)
            elif mask is not None:
                rows[index, mask] = np.nan
        return np.delete(rows, stand_ins, axis=0) if stand_ins else rows

    def scored_lines(self) -> list[ScoredLine]:
        """The new rows, each with its line."""
        if not self.blocks:
            return []
        scored, now_ns = [], time.monotonic_ns()
        for row in self.scores():
            line, follows_gap, doubt = self._lines.popleft(), False, 1.0
            if self._doubtful:
                follows_gap, doubt = self._near_gaps(line.seq)
            scored.append(ScoredLine(line, row, follows_gap, doubt, now_ns))
        return scored

    def _near_gaps(self, seq: int) -> tuple[bool, float]:
        """Whether a line is the first after a gap, and the factor on its threshold."""
        gaps = self._doubtful
        is_first = any(seq == gap.stop - _DOUBTFUL for gap in gaps)
        while gaps and seq >= gaps[0].stop:
            gaps.popleft()
        return is_first, self._edge_doubt ** min(2, sum(seq in gap for gap in gaps))
