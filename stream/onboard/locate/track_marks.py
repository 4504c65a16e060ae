"""Chooses the lines at which the map gets a point of the track."""

import math
from collections import deque
from typing import NamedTuple

from swathsift.stream.navigation.earth import turn
from swathsift.stream.records import Fix, Line

_EVERY_NS = 1_000_000_000
_SOONEST_NS = 200_000_000
_BEND_DEGREES = 10.0
_BRIDGED_LINES = 2  # a shorter gap would not show on a map
_BRIDGED_NS = 200_000_000  # nor would a shorter pause, which jitter in the times may explain


class TrackMark(NamedTuple):
    """A line chosen for the track, with its time on the navigation's clock and in Unix time."""

    line: int
    clock_ns: int
    time_ns: int | None
    seen: bool  # whether the lines since the mark before were scored


class TrackMarks:
    """One a second, more in turns, and one at each end of a run and of an unseen stretch."""

    def __init__(self) -> None:
        self.waiting: deque[TrackMark] = deque()  # for the fix after them
        self._last: tuple[int, int, int | None] | None = None
        self._seen = True
        self._marked_line = self._marked_ns = -1
        self._interval_ns = _EVERY_NS
        self._heading = 0.0
        self._period_ns = math.inf  # the time between the last two lines

    def note_line(self, line: Line, clock_ns: int, seen: bool) -> None:
        """Take every line, in order, and add to `waiting` any marks that are due."""
        here, last = (line.seq, clock_ns, line.time_ns), self._last
        period_ns = clock_ns - last[1] if last else math.inf
        # Frames that a recorder lost leave a gap in the times, but none in a file's line numbers.
        has_paused = period_ns > _BRIDGED_NS + (_BRIDGED_LINES + 1) * abs(self._period_ns)
        self._period_ns = period_ns
        if last is None:
            self._mark(here, seen and not line.seq)  # an earlier point is from before a restart
        elif seen != self._seen or has_paused or line.seq - last[0] > _BRIDGED_LINES + 1:
            self.close()
            self._mark(here, False)
        elif not 0 <= clock_ns - self._marked_ns < self._interval_ns:
            self._mark(here, seen)
        self._last, self._seen = here, seen

    def note_fix(self, fix: Fix) -> None:
        """Bring the next mark forward if the aircraft has turned."""
        if abs(turn(self._heading, fix.heading)) >= _BEND_DEGREES:
            self._heading, self._interval_ns = fix.heading, _SOONEST_NS

    def close(self) -> None:
        """Mark the newest line."""
        if self._last and self._last[0] != self._marked_line:
            self._mark(self._last, self._seen)

    def _mark(self, at: tuple[int, int, int | None], seen: bool) -> None:
        self.waiting.append(TrackMark(*at, seen))
        self._marked_line, self._marked_ns, self._interval_ns = at[0], at[1], _EVERY_NS
