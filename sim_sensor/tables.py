"""Markdown tables that also read well in a terminal."""

from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [[_one_cell(text) for text in row] for row in (heads, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _one_cell(text: str) -> str:
    """A file's name may hold a bar, a line break or a terminal's escape."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("|", "\\|")
