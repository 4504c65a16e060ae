"""A plain table: `line` or `time`, then latitude, longitude, altitude, roll, pitch and heading."""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.navlogs.columns import POSE_SPELLINGS, Columns
from swathsift.stream.formats.navlogs.log import (
    DAY_NS,
    SECOND_NS,
    Claims,
    Clock,
    LogContext,
    NavLog,
    fix_arrays,
    line_times_of,
)
from swathsift.stream.formats.tables.table import Row, Table, is_number
from swathsift.stream.records import Fix


def _heights(*endings: str) -> tuple[str, ...]:
    return tuple(start + end for end in endings for start in ("height", "altitude", "alt", ""))


_HEIGHTS = {
    "above_ground": _heights("agl", "aboveground", "abovegroundlevel", "aboveterrain"),
    "above_home": (
        *_heights("abovehome", "abovetakeoff", "relative", "rel"),
        *("relativealtitude", "relativeheight", "relativealt", "relalt"),
    ),
}
_SPEED_UNITS = ("", "mps", "h", "kmh", "kph", "mph", "kn", "kt", "kts", "knots")  # km/h leaves "h"
_SPELLINGS = {
    **POSE_SPELLINGS,
    **_HEIGHTS,
    "altitude": POSE_SPELLINGS["altitude"] + _HEIGHTS["above_ground"] + _HEIGHTS["above_home"],
    "speed": tuple(name + unit for name in ("groundspeed", "speed") for unit in _SPEED_UNITS),
    "line": ("line", "seq", "linenumber", "lineno", "lineindex", "scanline", "frame"),
    "time": (
        *("time", "timestamp", "datetime", "utc", "timeutc", "utctime", "timestamputc"),
        *("datetimeutc", "unixtime", "timeunix", "unix", "epoch", "t"),
    ),
    "date": ("date", "dateutc"),
}
_EARLIEST_UNIX_NS = 10**8 * SECOND_NS  # 1973; a smaller time counts from something else
_LEAST_STEP_NS = 50_000


def recognises(table: Table) -> bool:
    """Whether a row near the top names at least three of the columns."""
    columns = Columns(table, _SPELLINGS)
    return sum(name in columns for name in _SPELLINGS) >= 3


def read(table: Table, context: LogContext) -> NavLog:
    """The log, by time if it has that column, and else by line."""
    columns = Columns(table, _SPELLINGS)
    columns.require(*POSE_SPELLINGS)
    timed = "time" in columns
    if not timed and "line" not in columns:
        raise InputError(f"{table.path} needs a `line` or a `time` column.")
    lines: list[tuple[int, int]] = []
    speeds = array("d")

    def fixes() -> Iterator[Fix]:
        for row in columns.rows():
            if len(row.cells) > len(columns.header.cells) and is_number(row.cells[-1]):
                raise table.refusal(row, "it has more cells than the header has names")
            line = _line(columns, row) if "line" in columns else None
            if (key := _time_ns(columns, row) if timed else line) is not None:
                if timed and line is not None:
                    lines.append((line, key))
                speeds.append(_optional(columns, row, "speed"))
                heights = (_optional(columns, row, name) for name in _HEIGHTS)
                yield Fix(key, *columns.pose(row, context.radians), *heights)

    times, values = fix_arrays(fixes(), heights=True)
    if not times.size:
        raise InputError(f"{table.path} has no rows under its header.")
    if timed and len(times) > 1 and (cause := _implausible(times)):
        raise InputError(f"{table.path} has {cause}: times must be Unix seconds or ISO dates.")
    clock: Clock = "unix" if times[0] > _EARLIEST_UNIX_NS else "own"
    return NavLog(
        "CSV",
        clock if timed else "line",
        times,
        values[:, :6],
        line_times_of(lines),
        datum=columns.datum("altitude"),
        heights=values[:, 6:],
        claims=Claims(
            angle_unit=columns.unit("roll") is not None,
            one_angle_unit=False,
            top_speed=_top_speed(columns, np.array(speeds)) if timed else None,
        ),
    )


def _optional(columns: Columns, row: Row, name: str) -> float:
    """NaN unless the column is there and the cell a number, since the log serves without it."""
    if name not in columns or not is_number(columns.text(row, name)):
        return math.nan
    value = columns.number(row, name) * (name == "speed" or columns.unit(name) or 1.0)
    return value if abs(value) < 1e6 else math.nan


def _top_speed(columns: Columns, speeds: np.ndarray) -> tuple[float, float] | None:
    """Without a unit they may be anything from m/s to km/h, or cm/s if too large for that."""
    if not (speeds > 0).any():
        return None
    top = float(np.nanquantile(speeds, 0.9))
    least = top if columns.unit("speed") == 1 else top / (100 if top > 150 else 3.6)
    return least / 1.5, top * 1.5


def _implausible(times: np.ndarray) -> str | None:
    span_ns = int(times[-1] - times[0])
    if not span_ns:
        return "one time in every row, as if saved with too few digits"
    if span_ns > 31 * DAY_NS:
        return "times that are over a month apart"
    if span_ns / (len(times) - 1) < _LEAST_STEP_NS:
        return "times that barely advance, like a spreadsheet's day numbers"
    return None


def _line(columns: Columns, row: Row) -> int | None:
    if math.isnan(line := columns.number(row, "line")):
        return None
    if not (0 <= line < 2**32 and line.is_integer()):
        raise columns.table.refusal(row, f"a line's number must be whole and from 0, not {line:g}")
    return int(line)


def _time_ns(columns: Columns, row: Row) -> int | None:
    text = columns.text(row, "time")
    if not is_number(text):
        dated = f"{columns.text(row, 'date')} {text}" if text and "date" in columns else text
        return columns.date_ns(row, dated)
    count = columns.number(row, "time")
    # Unix seconds pass 10¹¹ in the year 5138, so a larger count is of a smaller unit.
    guess = next((unit for unit in (1, 1e-3, 1e-6) if count * unit < 1e11), 1e-9)
    seconds = count * (columns.unit("time") or guess)
    if not abs(seconds) < 4e9:
        raise columns.table.refusal(row, f"{text!r:.40} is not a time in seconds")
    return round(seconds // 1) * SECOND_NS + round(seconds % 1 * 1e6) * 1000
