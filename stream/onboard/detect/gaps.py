"""What lost lines mean for the detector's window, and for the threshold beside them."""

from collections import deque

_ADJOINING = 2  # lost lines after which the ground still adjoins
_BLENDED = 14  # lost lines that a window can span; after more, it starts afresh
_DOUBTFUL = 7  # lines on each side of a gap, whose windows reach into it


class Gaps:
    """Learns of gaps as lines arrive, and is asked about them as those lines are scored."""

    def __init__(self, edge_doubt: float) -> None:
        self._edge_doubt = edge_doubt
        self._next_seq = 0
        self._doubtful: deque[range] = deque()  # each gap with its sides, until those are scored

    def bridge(self, seq: int) -> int | None:
        """How many blended lines must come before this one; None if no window can span them."""
        lost = seq - self._next_seq if self._next_seq else 0
        self._next_seq = seq + 1
        if lost <= _ADJOINING:
            return 0
        self._doubtful.append(range(seq - lost - _DOUBTFUL, seq + _DOUBTFUL))
        return lost if lost <= _BLENDED else None

    def is_first_after_one(self, seq: int) -> bool:
        return bool(self._doubtful) and any(seq == gap.stop - _DOUBTFUL for gap in self._doubtful)

    def doubt(self, seq: int) -> float:
        """The factor on this line's threshold. Ask in order."""
        while self._doubtful and seq >= self._doubtful[0].stop:
            self._doubtful.popleft()
        if not self._doubtful:
            return 1.0
        return self._edge_doubt ** min(2, sum(seq in gap for gap in self._doubtful))
