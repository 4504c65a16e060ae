"""Spectra in a table: down its columns or along its rows, with or without names and wavelengths."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.cubes.cube import in_nanometres
from swathsift.stream.formats.tables.table import Row, Table, is_blank, is_number
from swathsift.stream.formats.tables.text import read_text

MAX_TABLE_BYTES = 4 * 2**20
_WAVELENGTH = re.compile(r"wave.?l|wellenl|longueur|longitud|^(wl|wvl|lambda|λ|nm|[uµμ]m)\b", re.I)
_NO_SPECTRUM = re.compile(r"fwhm|^(band|channel|index)(\W*(no|nr|number|index))?\W*$", re.I)
_UNIT = re.compile(r"(?<![a-z])(nm|[uµμ]m|nanomet(?:er|re)|micromet(?:er|re)|micron)", re.I)
_GROUPED = re.compile(r"[1-9]\d?[.,]\d{3}")
_OPTICAL_NM = (200, 20_000)


@dataclass(frozen=True, eq=False)
class _Reading:
    """One way to read a table: each series is a column of it, or each is a row."""

    series: np.ndarray
    wavelengths_nm: tuple[float, ...] | None = None
    named: bool = False  # a heading says that they are wavelengths
    numbered: bool = False  # there was a series of band numbers

    def merit(self, bands: int | None) -> tuple[bool, ...]:
        count, points = self.series.shape
        indexed = self.numbered or self.wavelengths_nm is not None
        return count > 0, points > 2, self.named, points == bands, points > count, indexed


def read_spectrum_table(
    path: Path, bands: int | None
) -> tuple[np.ndarray, tuple[float, ...] | None]:
    """The values, (spectra, points), and their wavelengths in nanometres if the table has any."""
    text = read_text(path, MAX_TABLE_BYTES, "a table of spectra")
    # A lone column with a separator after each value would pass for text.
    text = "\n".join(row if "sep=" in row else row.rstrip(",;") for row in text.split("\n"))
    table = Table(text, path)
    heading, rows = _split(table)
    if ";" not in text and "\t" not in text and _are_halves(heading, rows):
        table = Table(text, path, separator=";")
        heading, rows = _split(table)
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > MAX_TABLE_BYTES:
        raise InputError(f"{path} is not a table of spectra: its rows differ widely in length.")
    first = min(_first_number(row) for row in rows)
    numeric = [c for c in range(first, width) if not _is_notes([row.cell(c) for row in rows])]
    grid = np.array([[table.number(row, c) for c in numeric] for row in rows])
    grouped = np.array([[bool(_GROUPED.fullmatch(row.cell(c))) for c in numeric] for row in rows])
    columns = _reading(_in_thousands(grid.T, grouped.T), [heading.cell(c) for c in numeric])
    across = _reading(_in_thousands(grid, grouped), [" ".join(row.cells[:first]) for row in rows])
    best = max(columns, across, key=lambda reading: reading.merit(bands))
    if best.named and best.wavelengths_nm is None:
        raise InputError(f"{path}: every wavelength must be a number above zero.")
    return best.series, best.wavelengths_nm


def _split(table: Table) -> tuple[Row, list[Row]]:
    """The heading, and the rows of numbers. Titles above them and notes below are left out."""
    rows = [
        row for row in table.rows() if not row.cells[0].startswith("#") or is_blank(row.cells[0])
    ]
    numeric = [index for index, row in enumerate(rows) if _is_numeric(row)]
    if not numeric:
        raise InputError(f"{table.path} holds no spectrum: it has no row of numbers.")
    # A title such as "Serial, 1234" holds a number too, but not where the table's rows do.
    middle = rows[numeric[len(numeric) // 2]]
    shaped = [i for i in numeric if _is_like(rows[i], middle)]
    start, end = shaped[0], shaped[-1] + 1
    while start and _is_missing(rows[start - 1]):
        start -= 1
    while end < len(rows) and _is_missing(rows[end]):
        end += 1
    above = [row for row in table.rows() if row.number < rows[start].number]
    named = [row for row in above[-2:] if _WAVELENGTH.search(row.cells[0].lstrip("# "))]
    heading = (named or above or [Row(0, [])])[-1]
    return heading, [row for row in rows[start:end] if row.cells != heading.cells]


def _first_number(row: Row) -> int:
    return next((i for i, cell in enumerate(row.cells) if is_number(cell)), len(row.cells))


def _is_numeric(row: Row) -> bool:
    """Perhaps a name, and then at least half numbers."""
    rest = row.cells[_first_number(row) :]
    return bool(rest) and 2 * sum(is_number(cell) or is_blank(cell) for cell in rest) >= len(rest)


def _is_missing(row: Row) -> bool:
    """A row of "NaN" stands for a band. One of dashes is a rule, or units."""
    return all(map(is_blank, row.cells)) and bool("".join(row.cells).strip("-"))


def _is_notes(cells: list[str]) -> bool:
    return len(cells) > 2 and not any(map(is_number, cells)) and not all(map(is_blank, cells))


def _in_thousands(series: np.ndarray, grouped: np.ndarray) -> np.ndarray:
    """Among whole numbers such as 987, a "1,234" or a "1.234" is no fraction."""
    grouped = grouped & (series < 100)
    whole = ~(series > np.floor(series))
    certain = (grouped | whole).all(axis=1) & (series >= 100).any(axis=1)
    return np.where(grouped & certain[:, None], np.rint(1000 * series), series)


def _is_like(row: Row, usual: Row) -> bool:
    if _first_number(usual):
        return 2 * len(row.cells) > len(usual.cells)
    return is_number(row.cells[0]) or is_blank(row.cells[0])


def _are_halves(heading: Row, rows: list[Row]) -> bool:
    """Whether two columns of whole numbers are one column that was cut at its decimal commas."""
    pattern = re.compile(r"-?[\d.]+(,\d+([eE][-+]?\d+)?)?")
    pairs = [row.cells for row in rows if len(row.cells) == 2]
    whole = all(
        is_blank(text) or pattern.fullmatch(text) for text in (",".join(r.cells) for r in rows)
    )
    if len(heading.cells) == 2 or len(pairs) < 2 or not whole:
        return False
    if not all(re.fullmatch(r"-?\d{1,15}", before) for before, _ in pairs):
        return False
    before = np.array([float(cells[0]) for cells in pairs])
    if len(pairs) == len(rows) and (_counts(before) or _as_wavelengths(before, "")):
        return any(re.match(r"0\d", after) for _, after in pairs)
    if (
        len(pairs) < len(rows)
        or not np.ptp(before)
        or any(re.match(r"0\d|.*[eE]", a) for _, a in pairs)
    ):
        return True
    # A second spectrum would be smooth from band to band, and decimals are not.
    after = np.array([float(cells[1]) for cells in pairs])
    return bool(np.mean(np.diff(after) ** 2) >= after.var())


def _reading(series: np.ndarray, names: list[str]) -> _Reading:
    """Set aside the series that are band numbers, widths or wavelengths."""
    kept = [i for i in range(len(series)) if names[i] or not np.isnan(series[i]).all()]
    kept = [i for i in kept if not _NO_SPECTRUM.search(names[i])]
    named = [i for i in kept if _WAVELENGTH.search(names[i].lstrip("# "))]
    numbered = len(kept) > 1 and kept[0] not in named and _counts(series[kept[0]])
    kept = [i for i in kept[numbered:] if i not in named]
    if named:
        return _Reading(series[kept], _in_nanometres(series[named[0]], names[named[0]]), True)
    if len(kept) > 1 and (wavelengths := _as_wavelengths(series[kept[0]], names[kept[0]])):
        return _Reading(series[kept[1:]], wavelengths)
    return _Reading(series[kept], numbered=numbered)


def _counts(values: np.ndarray) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _in_nanometres(values: np.ndarray, name: str) -> tuple[float, ...] | None:
    unit = _UNIT.search(name)
    return in_nanometres(values.tolist(), unit[1] if unit else None)


def _as_wavelengths(values: np.ndarray, name: str) -> tuple[float, ...] | None:
    """Unnamed values pass for wavelengths if they are optical ones, in fairly even steps."""
    nanometres = _in_nanometres(values, name)
    if nanometres is None or len(values) < 3:
        return None
    steps = np.diff(nanometres)
    usual = np.median(steps)
    # Spectrometers overlap, and bad bands get cut out, so a few steps may be odd.
    even = np.abs(steps - usual) < (0.25 if len(steps) > 12 else 2.0) * abs(usual)
    steady = even.mean() > 0.9 if len(steps) > 12 else even.all() and (steps * usual > 0).all()
    optical = _OPTICAL_NM[0] <= min(nanometres) and max(nanometres) <= _OPTICAL_NM[1]
    return nanometres if steady and optical else None
