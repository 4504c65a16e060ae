"""Which of a run's lines may be called covered, in spans of about a second."""

import math
from collections import deque

import numpy as np

from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.records import Covered, Region

_SPAN_NS, _SPAN_LINES = 1_000_000_000, 330


class CoveredLines:
    """A line is covered if it has a score, showed ground, and lost no region to the gate."""

    def __init__(self) -> None:
        self._run = ""
        self._scored: deque[tuple[int, int]] = deque()  # each one's `seq` and time
        self._void: set[int] = set()
        self._first = self._first_ns = 0  # of the span that is being gathered
        self._last = -1

    def note(self, rows: list[ScoredLine], blind: list[int], dropped: list[Region]) -> None:
        """Take what one step of the pipeline gave."""
        self._void.update(blind)
        for region in dropped:
            self._void.update(range(region.line_min, region.line_max + 1))
        for row in rows:
            line, scores = row.line, row.scores
            if math.isnan(scores.item(len(scores) // 2)) and np.isnan(scores).all():
                self._void.add(line.seq)
            self._run = line.run
            self._scored.append((line.seq, line.paced_ns(None) or 0))

    def take(self, before: float, at_once: bool) -> list[Covered]:
        """The spans among the lines before this one: those that are whole, or else all."""
        spans = []
        while self._scored and self._scored[0][0] < before:
            seq, time_ns = self._scored.popleft()
            is_long = seq - self._first >= _SPAN_LINES or time_ns - self._first_ns >= _SPAN_NS
            if is_long or seq in self._void or seq != self._last + 1:
                spans += self._end_span()
            if seq in self._void:
                self._void.remove(seq)
                continue
            if self._last < self._first:
                self._first, self._first_ns = seq, time_ns
            self._last = seq
        return spans + self._end_span() if at_once else spans

    def _end_span(self) -> list[Covered]:
        span, self._first = Covered(self._run, self._first, self._last), self._last + 1
        return [span] if span.line_min <= span.line_max else []
