"""Tables and plots for the reports of studies, evaluations and benchmarks."""

import csv
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from swathsift.stream.errors import MissingExtraError, import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


log = logging.getLogger(__name__)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table, padded so that it also reads well in a terminal."""
    cells = [[_one_cell(text) for text in row] for row in (heads, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _one_cell(text: str) -> str:
    """A file's name may hold a bar, a line break or a terminal's escape."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("|", "\\|")


def save_csv(path: Path, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table as UTF-8 CSV."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([heads, *rows])


def save_plot(
    path: Path, draw: Callable[["Figure"], object], inches: tuple[float, float] = (8, 5)
) -> bool:
    """Let `draw` fill a figure, and save it. Without matplotlib, warn and return False."""
    try:
        figures = import_extra("matplotlib.figure", "plot", f"Skipped {path.name}, which")
    except MissingExtraError as error:
        log.warning("%s", error)
        return False
    figure = figures.Figure(figsize=inches, layout="constrained")
    draw(figure)
    figure.savefig(path, dpi=120)
    return True
