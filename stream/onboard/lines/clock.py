"""The time from line to line, from capture times that may be coarse, sparse, absent or wrong."""

from collections import deque

ASSUMED_LINE_RATE = 330.0  # lines a second, where nothing tells
_SHORTEST_PERIOD_S = 1e-5
_PAUSE_S, _PAUSE_PERIODS = 2.0, 4  # a step longer than both is a pause, or a clock that was set
_STEPS = 64


class LineClock:
    """Averages the last steps of the clock, each over the lines that it spans."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._lines = 0  # since the clock last moved
        self._steps: deque[tuple[int, int]] = deque()  # nanoseconds and lines
        self._total_ns = self._total_lines = 0
        self._was_long = False

    def period_s(self, time_ns: int | None) -> float | None:
        """Take the next line's time. Returns the mean period, or None while nothing tells it."""
        self._lines += 1
        if time_ns is not None and time_ns != self._last_ns:
            if self._last_ns is not None and time_ns > self._last_ns:
                self._note_step(time_ns - self._last_ns)
            self._last_ns, self._lines = time_ns, 0
        mean_s = self._mean_s()
        return mean_s if mean_s >= _SHORTEST_PERIOD_S else None

    def _mean_s(self) -> float:
        return self._total_ns * 1e-9 / (self._total_lines or 1)

    def _note_step(self, step_ns: int) -> None:
        is_long = step_ns * 1e-9 > max(_PAUSE_S, _PAUSE_PERIODS * self._lines * self._mean_s())
        is_pause, self._was_long = is_long and not self._was_long, is_long  # two are a slow clock
        if is_pause:
            return
        self._steps.append((step_ns, self._lines))
        old_ns, old_lines = self._steps.popleft() if len(self._steps) > _STEPS else (0, 0)
        self._total_ns += step_ns - old_ns
        self._total_lines += self._lines - old_lines
