"""Vendors' logs that are rows of numbers with no header."""

import itertools
import math
from collections.abc import Iterator

from swathsift.stream.formats.tables.table import Row, Table, is_number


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
    if not 0 <= seconds < 4e9:
        raise table.refusal(row, f"{seconds:g} is not a time in seconds")
    return math.floor(seconds) * 10**9 + round(seconds % 1 * 1e9)
