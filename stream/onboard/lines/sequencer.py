"""Puts a feed in order: what comes out is runs of lines whose `seq` only rises."""

from collections import deque

from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.records import Line, RunEnd

_NEAR = 16  # lines; a longer jump ahead may be a corrupt `seq`
_LINES_TO_BELIEVE = 3
_LINES_TO_BELIEVE_A_REWIND = 32  # more, since a burst of repeats looks the same
_MAX_CANDIDATES = 4


class Sequencer:
    """Rejects repeats, late lines and strays.

    A line that doesn't continue the run (another run or shape, or a `seq` far away) is held until
    the lines after it bear it out. So one odd message can't end a run, and a real restart or a
    new shape loses no line.
    """

    def __init__(self, counts: Counts) -> None:
        self._tally = counts.tally
        self._counts = counts
        self._last: Line | None = None
        self._open_run: str | None = None
        self._ended_run: str | None = None
        self._candidates: list[list[Line]] = []  # each from one source, with rising `seq`
        self._gaps: deque[range] = deque(maxlen=256)

    def push(self, event: Line | RunEnd) -> list[Line | RunEnd]:
        """Take an event as it arrived. Returns those, perhaps none, that can now be passed on."""
        if isinstance(event, RunEnd):
            return self._end(event)
        self._tally.bytes_in += event.values.nbytes
        if self._goes_on(event) and self._last and event.seq - self._last.seq <= _NEAR:
            return self._accept([event])
        held = self._hold(event)
        needed = _LINES_TO_BELIEVE_A_REWIND if self._rewinds(held[0]) else _LINES_TO_BELIEVE
        return self._accept(held) if len(held) >= needed else []

    def settle(self) -> list[Line | RunEnd]:
        """Decide on the held lines, when no more will come to bear them out."""
        if self._open_run is None:
            return self._accept_longest([c for c in self._candidates if not self._rewinds(c[0])])
        return self._accept_longest([c for c in self._candidates if c[1:] and self._goes_on(c[0])])

    def _end(self, end: RunEnd) -> list[Line | RunEnd]:
        count = end.lines_sent
        assert count is not None
        covered = [c for c in self._candidates if c[0].run == end.run and c[-1].seq < count]
        if end.run == self._open_run and self._last and self._last.seq < count:
            covered = [c for c in covered if self._goes_on(c[0])]
        elif end.run == self._ended_run:
            covered = [c for c in covered if c[0].seq == 0]
        if (
            not covered
            and end.run != self._open_run
            and (self._open_run or end.run == self._ended_run)
        ):
            return []  # a repeat, or the end of a run that is not the present one
        events = self._accept_longest(covered)
        self._open_run, self._ended_run = None, end.run
        return [*events, end]

    def _goes_on(self, line: Line) -> bool:
        last = self._last
        return line.run == self._open_run and last is not None and _follows(last, line)

    def _rewinds(self, line: Line) -> bool:
        last = self._last
        if last is None or not _same_source(last, line):
            return False
        return line.seq <= last.seq or line.run == self._ended_run

    def _hold(self, line: Line) -> list[Line]:
        for held in self._candidates:
            if _follows(held[-1], line) and self._rewinds(held[0]) == self._rewinds(line):
                held.append(line)
                return held
        self._candidates.append([line])
        if len(self._candidates) > _MAX_CANDIDATES:
            self._reject(self._candidates.pop(0))
        return self._candidates[-1]

    def _accept_longest(self, candidates: list[list[Line]]) -> list[Line | RunEnd]:
        return self._accept(max(candidates, key=len, default=[]))

    def _accept(self, lines: list[Line]) -> list[Line | RunEnd]:
        """Pass these lines on, and reject whatever else was held."""
        events: list[Line | RunEnd] = []
        for line in lines:
            events += self._advance(line)
        for held in self._candidates:
            if held is not lines:
                self._reject(held)
        self._candidates = []
        return events

    def _advance(self, line: Line) -> list[Line | RunEnd]:
        last, self._last = self._last, line
        if last and line.run == self._open_run and line.seq > last.seq:
            if line.seq > last.seq + 1:
                self._gaps.append(range(last.seq + 1, line.seq))
            return [line]
        broken_off, self._open_run, self._ended_run = self._open_run, line.run, None
        self._gaps.clear()
        if broken_off is None:
            self._counts.log_afresh()
            return [line]
        self._counts.note("restarts", f"The sensor restarted without ending run {broken_off!r}.")
        return [RunEnd(broken_off, None), line]

    def _reject(self, lines: list[Line]) -> None:
        self._tally.lines_rejected += len(lines)
        for line in lines:
            kind, cause = self._diagnose(line)
            self._counts.note(kind, f"Skipped line {line.seq}: {cause}.")

    def _diagnose(self, line: Line) -> tuple[str, str]:
        last = self._last
        if last is None or line.run != last.run:
            return "stray_lines", f"it belongs to another run, {line.run!r}"
        if not _same_source(last, line):
            return (
                "wrong_shape_lines",
                f"its shape is {line.camera}, but the run's is {last.camera}",
            )
        if line.seq > last.seq + _NEAR:
            return "stray_lines", f"its `seq` is far ahead of the run's, {last.seq}"
        if line.seq > last.seq or any(line.seq in gap for gap in self._gaps):
            return "late_lines", "it came late"
        return "repeated_lines", "it came twice"


def _same_source(one: Line, other: Line) -> bool:
    return (
        one.run == other.run
        and one.values.shape == other.values.shape
        and one.values.dtype == other.values.dtype
    )


def _follows(earlier: Line, line: Line) -> bool:
    return line.seq > earlier.seq and _same_source(earlier, line)
