"""What waits in memory for the spool's writer. The spooler's lock guards it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from swathsift.stream.records import Chip, Preview, Region
from swathsift.stream.store.spool import Spool

MAX_CHIP_BYTES = 48 * 2**20
MAX_PREVIEWS = 8_000
MAX_ENTRIES = 400_000  # about 200 MB of bare regions: over ten minutes of a town with no disk
_BATCH_CHIP_BYTES = 2 * 2**20
_BATCH_ENTRIES = 1_000
_SHARE_FOR_THE_BEST = 0.005

Change = Callable[[Spool], None]


@dataclass(slots=True)
class QueuedFind:
    region: Region
    priority: float
    preview: Preview | None
    chip: Chip | None


class SpoolQueue:
    """Finds and other changes, in the order they came."""

    def __init__(self) -> None:
        self._entries: deque[QueuedFind | Change] = deque()
        self._with_chip: dict[int, QueuedFind] = {}
        self._with_preview: dict[int, QueuedFind] = {}
        self._chip_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def free_share(self) -> float:
        return 1 - max(self._chip_bytes / MAX_CHIP_BYTES, len(self._with_preview) / MAX_PREVIEWS)

    @property
    def share_for_chips(self) -> float:
        """Chips cost most of the writer's time, so they also give way when alerts start to wait."""
        unhurried = 1 - len(self) / (2 * _BATCH_ENTRIES)
        return min(self.free_share, max(unhurried, _SHARE_FOR_THE_BEST))

    @property
    def holds_a_batch(self) -> bool:
        return self._chip_bytes >= _BATCH_CHIP_BYTES or len(self) >= _BATCH_ENTRIES

    def put(self, entry: QueuedFind | Change) -> None:
        self._entries.append(entry)
        if isinstance(entry, QueuedFind):
            self._with_preview[id(entry)] = entry
            if entry.chip is not None:
                self._with_chip[id(entry)] = entry
                self._chip_bytes += entry.chip.values.nbytes

    def shed_overflow(self) -> None:
        """Strip the weakest finds, by a quarter of the limit at once so that sorting is rare."""
        if self._chip_bytes > MAX_CHIP_BYTES:
            for find in _weakest_first(self._with_chip):
                if self._chip_bytes <= MAX_CHIP_BYTES * 3 // 4:
                    break
                self._forget_chip(find)
                find.chip = None
        if len(self._with_preview) > MAX_PREVIEWS:
            for find in _weakest_first(self._with_preview)[: MAX_PREVIEWS // 4]:
                self._forget_chip(find)
                del self._with_preview[id(find)]
                find.chip = find.preview = None

    def take_batch(self) -> list[QueuedFind | Change]:
        batch: list[QueuedFind | Change] = []
        stop_at = self._chip_bytes - _BATCH_CHIP_BYTES
        while self._entries and len(batch) < _BATCH_ENTRIES and self._chip_bytes > stop_at:
            batch.append(entry := self._entries.popleft())
            if isinstance(entry, QueuedFind):
                self._forget_chip(entry)
                self._with_preview.pop(id(entry), None)
        return batch

    def _forget_chip(self, find: QueuedFind) -> None:
        if self._with_chip.pop(id(find), None) and find.chip is not None:
            self._chip_bytes -= find.chip.values.nbytes


def _weakest_first(finds: dict[int, QueuedFind]) -> list[QueuedFind]:
    return sorted(finds.values(), key=lambda find: find.priority)
