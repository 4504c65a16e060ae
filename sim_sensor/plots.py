"""Plots, which are skipped when matplotlib is not installed."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from swathsift.stream.errors import MissingExtraError, import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def save_plot(
    path: Path, draw: Callable[["Figure"], object], inches: tuple[float, float] = (8, 5)
) -> bool:
    """Let `draw` fill a figure, and save it. Returns False if it was skipped."""
    try:
        figures = import_extra("matplotlib.figure", "plot", f"Skipped {path.name}, which")
    except MissingExtraError as error:
        log.warning("%s", error)
        return False
    figure = figures.Figure(figsize=inches, layout="constrained")
    draw(figure)
    figure.savefig(path, dpi=120)
    return True
