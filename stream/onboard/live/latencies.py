"""Latency percentiles over a whole flight, in constant memory."""

import bisect
import itertools
import math
from collections import deque

_STEPS_PER_DOUBLING = 32  # so a percentile is at most 2.2% too high
_RECENT = 1024

PERCENTILES = {"median": 0.5, "p99": 0.99, "p99.9": 0.999}


class Latencies:
    """A histogram with logarithmic steps, and the newest values as they were."""

    def __init__(self) -> None:
        self._counts = [0] * (64 * _STEPS_PER_DOUBLING)
        self._recent: deque[int] = deque(maxlen=_RECENT)
        self._worst_ns = 0

    def add(self, nanoseconds: int) -> None:
        """Count one latency. One of zero or less counts as a nanosecond."""
        nanoseconds = max(nanoseconds, 1)
        self._counts[math.ceil(math.log2(nanoseconds) * _STEPS_PER_DOUBLING)] += 1
        self._recent.append(nanoseconds)
        self._worst_ns = max(self._worst_ns, nanoseconds)

    def recent_worst_ms(self) -> float | None:
        """The greatest of the newest thousand or so; None before the first."""
        return max(self._recent.copy()) / 1e6 if self._recent else None

    def summary_ms(self) -> dict[str, float] | None:
        """Each of the `PERCENTILES`, and `worst`; None before the first latency."""
        running = list(itertools.accumulate(self._counts))
        if not running[-1]:
            return None
        steps = {
            name: bisect.bisect_left(running, share * running[-1])
            for name, share in PERCENTILES.items()
        }
        nanoseconds = {
            name: min(2 ** (step / _STEPS_PER_DOUBLING), self._worst_ns)
            for name, step in steps.items()
        }
        return {k: round(v / 1e6, 3) for k, v in {**nanoseconds, "worst": self._worst_ns}.items()}
