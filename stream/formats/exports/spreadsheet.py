"""CSV whose text stays text in a spreadsheet."""

import csv
from typing import TextIO

from swathsift.stream.formats.exports.sheet import Cell, Sheet, as_text

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def write_csv(sheet: Sheet, stream: TextIO) -> None:
    """Open a file for it with newline=""."""
    stream.write(",".join(sheet.columns) + "\r\n")
    # Quoted, text stays one cell even for a spreadsheet that splits on semicolons.
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(row.cells.get(name)) for name in sheet.columns] for row in sheet.rows)


def _inert(cell: Cell) -> str | float:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = as_text(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
