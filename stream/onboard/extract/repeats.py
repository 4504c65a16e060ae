"""One region for one object, where a detector's outlines overlap, or the search finds it too."""

import numpy as np

from swathsift.kernels.extract.outlines import (
    LINE_MAX,
    SCORE,
    first_of_each,
    holds_peaks,
    touches,
)
from swathsift.stream.records import Region


class RepeatFilter:
    """Remembers what was raised within `lag` lines. The first region of an object stands."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self._outlined = self._joined = np.empty((0, 8))

    def new_outlines(self, outlines: np.ndarray, threshold: float) -> np.ndarray:
        """Of a detector's (n, 8) outlines, those above the threshold that are of a new object."""
        outlines = outlines[outlines[:, SCORE] > threshold]
        if not len(outlines):
            return outlines
        outlines = outlines[~holds_peaks(self._joined, outlines)]
        known = self._recent(self._outlined, outlines)
        both = np.concatenate([known, outlines])
        self._outlined = both[first_of_each(both, len(known), self._lag)]
        return self._outlined[len(known) :]

    def new_regions(self, regions: list[Region], are_wanted: bool) -> list[Region]:
        """Of regions joined from pixels, those clear of every outline. Wanted ones then stand."""
        fields = [(r.line_min, r.line_max, r.sample_min, r.sample_max, 0, 0, 0, 0) for r in regions]
        boxes = np.array(fields, float).reshape(-1, 8)
        clear = ~touches(self._outlined, boxes)
        if are_wanted:
            self._joined = np.concatenate([self._recent(self._joined, boxes), boxes[clear]])
        return [region for region, is_clear in zip(regions, clear, strict=True) if is_clear]

    def _recent(self, raised: np.ndarray, new: np.ndarray) -> np.ndarray:
        return raised[
            raised[:, LINE_MAX] > new[:, LINE_MAX].min(initial=np.inf) - 2 * self._lag - 2
        ]
