"""Which chips are worth cutting when there are more than the disk should take."""

import bisect
from collections import deque

_BURST_SECONDS = 4.0
_REMEMBERED_SCORES = 512


class ChipBudget:
    """A token bucket that grows choosier as it empties.

    Above half full it admits every chip. Below, a chip must outscore a growing share of the recent
    ones, so the level settles where just the strongest that the rate can pay for get in.
    """

    def __init__(self, bytes_per_second: float) -> None:
        self._rate = bytes_per_second
        self._burst = self._tokens = bytes_per_second * _BURST_SECONDS
        self._filled_at: float | None = None
        self._recent: deque[float] = deque()
        self._ranked: list[float] = []

    def admits(self, score: float, size_bytes: int, queue_free: float, now: float) -> bool:
        """`queue_free` is the free share of the write queue, which counts as the bucket does."""
        if self._filled_at is not None:
            self._tokens = min(self._burst, self._tokens + (now - self._filled_at) * self._rate)
        self._filled_at = now
        stronger = self._share_stronger_than(score)
        if self._tokens <= 0 or stronger >= 2 * min(self._tokens / self._burst, queue_free):
            return False
        self._tokens -= size_bytes
        return True

    def _share_stronger_than(self, score: float) -> float:
        if len(self._recent) == _REMEMBERED_SCORES:
            del self._ranked[bisect.bisect_left(self._ranked, self._recent.popleft())]
        self._recent.append(score)
        bisect.insort(self._ranked, score)
        return 1 - bisect.bisect_right(self._ranked, score) / len(self._ranked)
