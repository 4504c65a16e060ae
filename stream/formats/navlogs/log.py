"""A navigation log, whatever its format, and what its reader may need to know."""

import math
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from swathsift.stream.formats.envi.header import EnviHeader
from swathsift.stream.records import Fix

MAX_LOG_BYTES = 256 * 2**20
SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
GPS_EPOCH_NS = 315_964_800 * SECOND_NS  # 1980-01-06
MISSING = (math.nan,) * 6

# Unix time; time of day, with no date; a clock of the log's own; or line numbers, not times.
Clock = Literal["unix", "day", "own", "line"]


@dataclass(frozen=True)
class Setting:
    """The flight that a log belongs to, and what the user says of the log."""

    flight: Path | None = None
    header: EnviHeader | None = None
    radians: bool = False
    gps_week: int | None = None
    leap_seconds: int = 0
    line_rate: float | None = None

    def folders(self, log: Path) -> list[Path]:
        """Where a vendor's other files may be."""
        flight = self.flight or log
        return [flight if flight.is_dir() else flight.parent, log.parent]


@dataclass(frozen=True, eq=False)
class LineTimes:
    """The times of two or more lines, on the log's clock. Others follow at the same rate."""

    lines: np.ndarray  # int64, rising
    times_ns: np.ndarray

    @classmethod
    def steady(cls, first_ns: int, rate_hz: float, first_line: int = 0) -> "LineTimes":
        span = 10**6
        times = [first_ns, first_ns + round(span * SECOND_NS / rate_hz)]
        return cls(np.array([first_line, first_line + span]), np.array(times))

    def at(self, line: int) -> int:
        lines, times = self.lines, self.times_ns
        last = int(lines.searchsorted(line))
        first, last = (last - 1, last) if 0 < last < len(lines) else (0, len(lines) - 1)
        start, span = lines.item(first), times.item(last) - times.item(first)
        return int(times.item(first) + span * (line - start) // (lines.item(last) - start))


@dataclass(frozen=True, eq=False)
class NavLog:
    kind: str
    clock: Clock
    times: np.ndarray  # int64: nanoseconds, or line numbers
    values: np.ndarray  # (rows, 6) in the order, units and signs of a Fix; NaN where missing
    line_times: LineTimes | None = None
    notes: tuple[str, ...] = ()

    @property
    def valid(self) -> np.ndarray:
        """Which rows hold a fix. Receivers give 0, 0 until they have one."""
        finite: np.ndarray = np.isfinite(self.values).all(axis=1)
        return finite & self.values[:, :2].any(axis=1)

    def fixes(self, start_ns: int | None = None) -> Iterator[Fix]:
        """From the last one at or before `start_ns`."""
        first = 0 if start_ns is None else int(self.times.searchsorted(start_ns, "right")) - 1
        for row in range(max(first, 0), len(self.times)):
            yield Fix(self.times.item(row), *self.values[row].tolist())


def gathered(fixes: Iterable[Fix]) -> tuple[np.ndarray, np.ndarray]:
    """A log's `times` and `values`, in order of time."""
    times, values = array("q"), array("d")
    for fix in fixes:
        times.append(fix.time_ns)
        values.extend((fix.latitude, fix.longitude, fix.altitude, fix.roll, fix.pitch, fix.heading))
    order = np.argsort(times, kind="stable")
    return np.array(times, np.int64)[order], np.array(values).reshape(-1, 6)[order]


def line_times_of(pairs: Iterable[tuple[int, int]]) -> LineTimes | None:
    known = sorted(dict(pairs).items())
    return LineTimes(*np.array(known, np.int64).T.copy()) if len(known) > 1 else None


def unix_ns(moment: datetime) -> int:
    """A time with no zone is UTC."""
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return round(moment.replace(microsecond=0).timestamp()) * SECOND_NS + moment.microsecond * 1000


class Rollover:
    """Carries a counter on past the point where it starts again, such as midnight."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._last: int | None = None

    def __call__(self, count: int) -> int:
        if self._last is not None:
            count += round((self._last - count) / self._period) * self._period
        self._last = count
        return count
