"""What every detector looks like to the pipeline."""

import pkgutil
from typing import ClassVar, Protocol

import numpy as np

from swathsift.stream.settings.detection import DETECTORS, Settings


class Scorer(Protocol):
    """Turns corrected lines into rows of scores, `lag` lines later."""

    lag: int
    default_threshold: float  # raises next to nothing on featureless ground

    def push(self, line: np.ndarray) -> np.ndarray:
        """Take a line; return the rows that became final, float32 (n, samples), to keep.

        The line is finite, C-ordered (bands, samples), and only lent for the call. Its dtype is
        the detector's `precision`, and stays the same from line to line. One that
        `takes_narrow_types` may get uint16, int16 or float32, or bins as int32 at a constant scale.
        """

    def flush(self) -> np.ndarray:
        """End a stretch of adjoining lines, and return its last rows.

        The next push starts a new stretch with an empty window; running statistics carry over.
        """


class Detector(Scorer, Protocol):
    """A scorer at one scale, as listed in `DETECTORS`."""

    default_bins: ClassVar[int | None]  # None for all bands
    precision: ClassVar[type[np.floating]]
    takes_narrow_types: ClassVar[bool]
    edge_doubt: ClassVar[float]  # multiplies the threshold near a gap in the lines

    def __init__(self, samples: int, bands: int, settings: Settings) -> None: ...


def detector_class(settings: Settings) -> type[Detector]:
    return pkgutil.resolve_name(DETECTORS[settings.detector])
