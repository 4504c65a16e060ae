"""Which of a run's lines may be called covered, in spans of about a second."""

import math
from collections import deque

import numpy as np

from swathsift.stream.onboard.lines.handover import ScoredLine
from swathsift.stream.records import SWATH_STEPS, Covered, Region

_SPAN_NS, _SPAN_LINES = 1_000_000_000, 330
_BRIDGED_SAMPLES, _BRIDGED_SHARE = 2, 0.02  # a narrower mask, such as a dead column, is not cut out
_WHOLE = 0, SWATH_STEPS


class CoveredLines:
    """A line is covered if it has a score, showed ground, and lost no region to the gate.

    Where a wide part of it was masked, only its widest scored stretch is.
    """

    def __init__(self, flipped: bool = False) -> None:
        """If the camera is `flipped`, sample 0 is on the right."""
        self._run, self._flipped = "", flipped
        self._scored: deque[tuple[int, int, tuple[int, int]]] = deque()  # `seq`, time and part
        self._void: set[int] = set()
        self._first = self._first_ns = 0  # of the span that is being gathered
        self._last = -1
        self._part = _WHOLE  # that all of its lines share
        self._widest = 0  # of any of their parts
        self._mask, self._masks_part = b"", _WHOLE  # the newest line's, which seldom change

    def note(self, rows: list[ScoredLine], blind: list[int], dropped: list[Region]) -> None:
        """Take what one step of the pipeline gave."""
        self._void.update(blind)
        for region in dropped:
            self._void.update(range(region.line_min, region.line_max + 1))
        for row in rows:
            line, masked = row.line, np.isnan(row.scores)
            if (mask := masked.tobytes()) != self._mask:
                self._mask = mask
                self._masks_part = _scored_part(masked[::-1] if self._flipped else masked)
            if self._masks_part[0] >= self._masks_part[1]:
                self._void.add(line.seq)
            self._run = line.run
            self._scored.append((line.seq, line.paced_ns(None) or 0, self._masks_part))

    def take(self, before: float, at_once: bool) -> list[Covered]:
        """The spans among the lines before this one: those that are whole, or else all."""
        spans = []
        while self._scored and self._scored[0][0] < before:
            seq, time_ns, (left, right) = self._scored.popleft()
            is_long = seq - self._first >= _SPAN_LINES or time_ns - self._first_ns >= _SPAN_NS
            shared = max(left, self._part[0]), min(right, self._part[1])
            widest = max(self._widest, right - left)
            has_moved = 2 * (shared[1] - shared[0]) < widest
            if is_long or has_moved or seq in self._void or seq != self._last + 1:
                spans += self._end_span()
            if seq in self._void:
                self._void.remove(seq)
                continue
            if self._last < self._first:
                self._first, self._first_ns = seq, time_ns
                shared, widest = (left, right), right - left
            self._last, self._part, self._widest = seq, shared, widest
        return spans + self._end_span() if at_once else spans

    def _end_span(self) -> list[Covered]:
        span = Covered(self._run, self._first, self._last, *self._part)
        self._first = self._last + 1
        return [span] if span.line_min <= span.line_max else []


def _scored_part(masked: np.ndarray) -> tuple[int, int]:
    """The widest stretch with no wide mask in it, in steps of the swath."""
    samples, scored = len(masked), np.flatnonzero(~masked)
    if not len(scored):
        return 0, 0
    places = np.concatenate([[-1], scored, [samples]])
    wide = np.flatnonzero(np.diff(places) - 1 > max(_BRIDGED_SAMPLES, _BRIDGED_SHARE * samples))
    starts, stops = np.append(0, places[wide + 1]), np.append(places[wide] + 1, samples)
    best = (stops - starts).argmax()
    start, stop = int(starts[best]), int(stops[best])
    return math.ceil(SWATH_STEPS * start / samples), SWATH_STEPS * stop // samples
