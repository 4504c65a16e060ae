"""Joins positions and attitudes that come apart, each at its own rate, into fixes."""

from collections import deque
from collections.abc import Iterator

from swathsift.stream.formats.navlogs.log import MISSING
from swathsift.stream.records import Fix

Three = tuple[float, float, float]

_POSITION_GAP_NS = 2_500_000_000  # a receiver at 1 Hz may miss one report
_KEPT = 1024


class Pairing:
    """A fix for each attitude, once a position has come after it: position is the smoother."""

    def __init__(self) -> None:
        self._positions: deque[tuple[int, Three | None]] = deque(maxlen=_KEPT)
        self._attitudes: deque[tuple[int, Three]] = deque(maxlen=_KEPT)

    def position(self, time_ns: int, position: Three | None) -> list[Fix]:
        """Latitude, longitude and altitude; None where the receiver has no fix."""
        if not self._positions or time_ns > self._positions[-1][0]:
            self._positions.append((time_ns, position))
        return list(self._ready())

    def attitude(self, time_ns: int, attitude: Three) -> list[Fix]:
        """Roll, pitch and heading."""
        if not self._attitudes or time_ns > self._attitudes[-1][0]:
            self._attitudes.append((time_ns, attitude))
        return list(self._ready())

    def _ready(self) -> Iterator[Fix]:
        positions, attitudes = self._positions, self._attitudes
        while attitudes and positions and attitudes[0][0] <= positions[-1][0]:
            time_ns, attitude = attitudes.popleft()
            broken = False
            while len(positions) > 1 and positions[1][0] <= time_ns:
                broken |= positions.popleft()[1] is None
            if time_ns < positions[0][0]:
                continue
            if broken:
                yield Fix(time_ns - 1, *MISSING)
            position = self._position_at(time_ns)
            yield Fix(time_ns, *position, *attitude) if position else Fix(time_ns, *MISSING)

    def _position_at(self, time_ns: int) -> Three | None:
        start, first = self._positions[0]
        if time_ns == start:
            return first
        end, second = self._positions[1]
        if first is None or second is None or end - start > _POSITION_GAP_NS:
            return None
        share, east = (time_ns - start) / (end - start), (second[1] - first[1] + 180) % 360 - 180
        return (
            first[0] + share * (second[0] - first[0]),
            first[1] + share * east,
            first[2] + share * (second[2] - first[2]),
        )
