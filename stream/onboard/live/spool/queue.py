"""What waits in memory for the spool's writer, and which chips are worth letting in."""

import bisect
from collections import deque
from dataclasses import dataclass

from swathsift.stream.records import Chip, Preview
from swathsift.stream.store.numbering import NumberedRegion
from swathsift.stream.store.spool import Change
from swathsift.stream.wire.packing import finite

MAX_CHIP_BYTES = 48 * 2**20
MAX_PREVIEWS = 8_000
MAX_ENTRIES = 400_000  # about 200 MB of bare regions: over ten minutes of a town with no disk
_BATCH_CHIP_BYTES = 2 * 2**20
_BATCH_ENTRIES = 1_000
_SHARE_FOR_THE_BEST = 0.005

_BURST_SECONDS = 4.0
_REMEMBERED_SCORES = 512


@dataclass(slots=True)
class QueuedDetection:
    """A detection that waits for the writer. None stands for a part that was shed."""

    numbered: NumberedRegion
    preview: Preview | None
    chip: Chip | None


class SpoolQueue:
    """Detections and other changes, in the order they came. The spooler's lock guards it."""

    def __init__(self) -> None:
        self._entries: deque[QueuedDetection | Change] = deque()
        self._with_chip: dict[int, QueuedDetection] = {}
        self._with_preview: dict[int, QueuedDetection] = {}
        self._chip_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def free_share(self) -> float:
        """How much of the memory for chips, or for previews if less, is free. 1 is all."""
        return 1 - max(self._chip_bytes / MAX_CHIP_BYTES, len(self._with_preview) / MAX_PREVIEWS)

    @property
    def share_for_chips(self) -> float:
        """`free_share`, or less while alerts wait: chips take most of the writer's time."""
        idle = 1 - len(self) / (2 * _BATCH_ENTRIES)
        return min(self.free_share, max(idle, _SHARE_FOR_THE_BEST))

    @property
    def holds_a_batch(self) -> bool:
        """Whether enough waits for the writer to start at once."""
        return self._chip_bytes >= _BATCH_CHIP_BYTES or len(self) >= _BATCH_ENTRIES

    def put(self, entry: QueuedDetection | Change) -> None:
        """Add an entry at the end, whatever the limits. `shed_overflow` enforces those."""
        self._entries.append(entry)
        if isinstance(entry, QueuedDetection):
            self._with_preview[id(entry)] = entry
            if entry.chip is not None:
                self._with_chip[id(entry)] = entry
                self._chip_bytes += entry.chip.values.nbytes

    def shed_overflow(self) -> None:
        """Drop the weakest chips and previews, a quarter at once so that sorting is rare."""
        if self._chip_bytes > MAX_CHIP_BYTES:
            for detection in _weakest_first(self._with_chip):
                if self._chip_bytes <= MAX_CHIP_BYTES * 3 // 4:
                    break
                self._forget_chip(detection)
                detection.chip = None
        if len(self._with_preview) > MAX_PREVIEWS:
            for detection in _weakest_first(self._with_preview)[: MAX_PREVIEWS // 4]:
                self._forget_chip(detection)
                del self._with_preview[id(detection)]
                detection.chip = detection.preview = None

    def take_batch(self) -> list[QueuedDetection | Change]:
        """Remove and return the oldest entries, as many as one commit should take."""
        batch: list[QueuedDetection | Change] = []
        stop_at = self._chip_bytes - _BATCH_CHIP_BYTES
        while self._entries and len(batch) < _BATCH_ENTRIES and self._chip_bytes > stop_at:
            batch.append(entry := self._entries.popleft())
            if isinstance(entry, QueuedDetection):
                self._forget_chip(entry)
                self._with_preview.pop(id(entry), None)
        return batch

    def _forget_chip(self, detection: QueuedDetection) -> None:
        if self._with_chip.pop(id(detection), None) and detection.chip is not None:
            self._chip_bytes -= detection.chip.values.nbytes


def _weakest_first(detections: dict[int, QueuedDetection]) -> list[QueuedDetection]:
    return sorted(detections.values(), key=lambda detection: finite(detection.numbered.region.rank))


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
        """Whether to cut a chip, which is then paid for. `queue_free` counts as the bucket does."""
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
