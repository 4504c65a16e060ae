"""Reading a log's table: by its columns' names, however spelt, or as bare rows of numbers."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from swathsift.stream.errors import InputError
from swathsift.stream.formats.navlogs.log import unix_ns
from swathsift.stream.formats.tables.table import Row, Table, is_blank, is_number
from swathsift.stream.records import Datum

_TITLE_ROWS = 100
_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "dd", "m", "metres", "meters"), 1.0),
    **dict.fromkeys(("rad", "radians"), math.degrees(1)),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    "km": 1e3,
    "mm": 1e-3,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
}
_DATUMS = {
    **dict.fromkeys(("msl", "amsl", "asl", "orthometric", "egm96"), Datum.SEA),
    **dict.fromkeys(("ellipsoid", "ellipsoidal", "hae", "wgs84"), Datum.ELLIPSOID),
}
_FILLERS = {"gps", "gnss", "imu", "ins", "true", "angle", "in", *_DATUMS}
# The first spelling that a file has is taken.
POSE_SPELLINGS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "altitude": ("altitude", "alt", "height", "elevation", "elev"),
    "roll": ("roll", "bank"),
    "pitch": ("pitch",),
    "heading": ("heading", "yaw", "hdg", "azimuth"),
}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DATED = re.compile(r"(\w+)([-/. ])(\w+)[-/., ]+(\d+)[t _,]+(\d\d?)(:.*)", re.I)
_FOOTER = re.compile(r"#|(total|sum|mean|average)\b", re.I)


class Columns:
    """A table's columns by name. Its header is the early row that has most of the spellings."""

    def __init__(self, table: Table, spellings: Mapping[str, Sequence[str]]) -> None:
        self.table = table
        self._found: dict[str, tuple[int, float | None]] = {}
        self.header = Row(0, [])
        for row in itertools.islice(table.rows(), _TITLE_ROWS):
            if len(found := _match(row, spellings)) > len(self._found):
                self._found, self.header = found, row
        self._take_units_row()

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def unit(self, name: str) -> float | None:
        """In metres, degrees or seconds, if the header gives one."""
        return self._found[name][1]

    def datum(self, name: str) -> Datum:
        """What the header says that a column of heights is measured from."""
        words = _words(self.header.cell(self._found[name][0]))
        return next((datum for word, datum in _DATUMS.items() if word in words), Datum.UNSTATED)

    def require(self, *names: str) -> None:
        """Refuse a table that lacks any of these columns."""
        if absent := [name for name in names if name not in self]:
            raise InputError(
                f"{self.table.path} has no column for {' or '.join(absent)}; "
                f"its header reads {', '.join(self.header.cells)!r:.120}."
            )

    def rows(self) -> Iterator[Row]:
        """The rows under the header, without comments, repeated headers and other words."""
        columns = [column for column, _ in self._found.values()]
        for row in self.table.rows():
            if row.number <= self.header.number or _FOOTER.match(row.cells[0]):
                continue
            if any(is_number(row.cell(column)) for column in columns):
                yield row

    def text(self, row: Row, name: str) -> str:
        """A row's cell in the named column."""
        return row.cell(self._found[name][0])

    def number(self, row: Row, name: str) -> float:
        """A cell's number as written, whatever its unit; NaN if it is blank."""
        return self.table.number(row, self._found[name][0])

    def pose(self, row: Row, radians: bool) -> list[float]:
        """Latitude, longitude, altitude, roll, pitch and heading, in degrees and metres."""
        angle = _UNITS["rad"] if radians else 1.0
        values = [
            self.number(row, name) * (self.unit(name) or (angle if index > 2 else 1.0))
            for index, name in enumerate(POSE_SPELLINGS)
        ]
        check_pose(self.table, row, values)
        return values

    def date_ns(self, row: Row, text: str) -> int | None:
        """A date and time in Unix nanoseconds; None if it is blank."""
        if is_blank(text):
            return None
        try:
            return _parse_date(text)
        except (ValueError, OverflowError):
            cause = (
                f"{text!r:.40} is not a clear date: put the year first, as in 2025-06-30T14:05:09"
            )
            raise self.table.refusal(row, cause) from None

    def _take_units_row(self) -> None:
        below = next((row for row in self.table.rows() if row.number > self.header.number), None)
        if below and not any(map(is_number, below.cells)):
            for name, (column, unit) in self._found.items():
                self._found[name] = column, unit or _name_and_unit(below.cell(column))[1]


def check_pose(table: Table, row: Row, values: Sequence[float]) -> None:
    """Refuse a row whose six values, ordered as `Columns.pose` gives them, are out of range."""
    for name, value, limit in zip(
        POSE_SPELLINGS, values, (90, 360, 1e6, 360, 360, 720), strict=True
    ):
        if abs(value) > limit:
            unit = "metres" if name == "altitude" else "degrees"
            raise table.refusal(row, f"a {name} of {value:g} {unit} is out of range")


def _parse_date(text: str) -> int:
    """Unix nanoseconds from ISO 8601, or any other date that can be read in only one way."""
    text = re.sub(r" ?(utc|gmt|z)$", "Z", text[:100].strip("'\"= "), flags=re.I)
    if found := _DATED.fullmatch(text):
        year, month, day = _year_month_day(*found.groups()[:4])
        text = f"{year}-{month:02}-{day:02}T{int(found[5]):02}{found[6].replace(' ', '')}"
    if not 0 <= (time_ns := unix_ns(datetime.fromisoformat(text))) < 2**63:
        raise ValueError
    return time_ns


def _year_month_day(first: str, mark: str, second: str, third: str) -> tuple[int, int, int]:
    a, b, c = (
        int(part) if part.isdigit() else _MONTHS.index(part[:3].lower()) + 1
        for part in (first, second, third)
    )
    if a > 31:
        return a, b, c
    if first.isalpha() or b > 12:
        return c, a, b
    if second.isalpha() or a > 12 or a == b or mark == ".":
        return c, b, a
    raise ValueError


def _match(row: Row, spellings: Mapping[str, Sequence[str]]) -> dict[str, tuple[int, float | None]]:
    titles: dict[str, tuple[int, float | None]] = {}
    for column, cell in enumerate(row.cells):
        title, unit = _name_and_unit(cell)
        titles.setdefault(title, (column, unit))
    return {
        name: titles[spelt[0]]
        for name, options in spellings.items()
        if (spelt := [option for option in options if option in titles])
    }


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:100]).replace("°", " deg ").lower()
    return re.findall(r"[a-z0-9]+", re.sub(r"wgs[ -]84", "wgs84", spaced.replace("µ", "u")))


def _name_and_unit(title: str) -> tuple[str, float | None]:
    """ "GPS_Altitude (ft)" is "altitude", in units of 0.3048."""
    words = _words(title)
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    return "".join(word for word in words if word not in _UNITS and word not in _FILLERS), unit


def first_numbers(table: Table) -> list[float]:
    """The first row, if it holds only numbers."""
    row = next(table.rows(), None)
    if row is None or not all(map(is_number, row.cells)):
        return []
    return [table.number(row, column) for column in range(len(row.cells))]


def numeric_rows(table: Table, width: int) -> Iterator[tuple[Row, list[float]]]:
    """The first `width` numbers of each row. A last row that was cut off is left out."""
    for row, following in itertools.pairwise(itertools.chain(table.rows(), [None])):
        assert row is not None
        if following is None and not table.is_whole(row):
            return
        if len(row.cells) < width:
            raise table.refusal(row, f"it has {len(row.cells)} values, not {width}")
        yield row, [table.number(row, column) for column in range(width)]


def nanoseconds(table: Table, row: Row, seconds: float) -> int:
    """A row's time in seconds as nanoseconds, refusing one that is negative or huge."""
    if not 0 <= seconds < 4e9:
        raise table.refusal(row, f"{seconds:g} is not a time in seconds")
    return math.floor(seconds) * 10**9 + round(seconds % 1 * 1e9)
