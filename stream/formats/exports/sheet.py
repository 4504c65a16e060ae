"""What every export is made from: named columns, and rows that may have a place."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from swathsift.stream.records import Place

Cell = str | int | float | bool | tuple[int, ...] | None

# What XML forbids, or could steer a terminal.
_ILLEGIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, slots=True)
class Row:
    """One region, find or flight."""

    id: int
    place: Place | None
    cells: Mapping[str, Cell]  # by column; one that is left out is empty


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table to export, with its columns in order."""

    kind: str  # what a row is, such as "region"
    columns: tuple[str, ...]
    rows: Sequence[Row]

    def with_column(self, name: str, values: Iterable[Cell]) -> "Sheet":
        """One more column, given a value for each row."""
        pairs = zip(self.rows, values, strict=True)
        rows = [replace(row, cells={**row.cells, name: value}) for row, value in pairs]
        return Sheet(self.kind, (*self.columns, name), rows)


def as_text(cell: Cell) -> str:
    """A cell for formats that have only text, with control characters replaced."""
    if isinstance(cell, tuple):
        return " ".join(map(str, cell))
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else _ILLEGIBLE.sub("\ufffd", str(cell))


def for_people(name: str, text: str) -> str:
    """A cell's text, worded as a guess where it is one."""
    if name == "terrain" and text != "unknown":
        return f"looks like {text}"
    return f"possible {text}" if name == "label" and text in ("glint", "shadow") else text
