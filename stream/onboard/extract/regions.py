"""From rows of scores to regions."""

import numpy as np

from swathsift.kernels.extract.regions import EXTENT, join_row
from swathsift.stream.records import Line, Region

MAX_REGION_LINES = 64  # at scale 1; an object that never ends, such as a road, is cut

_Extent = tuple[int, int, int, int, int, int, float, int]  # the fields of `EXTENT`


class RegionTracker:
    """Joins pixels above threshold across rows, and gives each region as soon as it ends."""

    def __init__(self, run: str, samples: int, max_lines: int = MAX_REGION_LINES) -> None:
        self._run = run
        self._max_lines = max_lines
        self._labels = np.full(samples, -1, np.int64)
        self._extents = np.zeros(samples + 2, EXTENT)
        self._closed = np.zeros(samples + 2, EXTENT)
        self._open_count = 0
        self._blank = np.full(samples, np.nan, np.float32)
        self._times: list[int | None] = [None] * (max_lines + 1)  # a ring, by `seq`
        self._seq = 0

    def push(self, line: Line, row: np.ndarray, threshold: float) -> list[Region]:
        self._seq = line.seq
        regions = self._join(row, threshold)
        self._times[line.seq % len(self._times)] = line.time_ns
        return regions

    def flush(self) -> list[Region]:
        return self._join(self._blank, 1.0)

    def _join(self, row: np.ndarray, threshold: float) -> list[Region]:
        self._open_count, closed_count = join_row(
            row,
            float(threshold),
            self._seq,
            self._max_lines,
            self._labels,
            self._extents,
            self._open_count,
            self._closed,
        )
        if not closed_count:
            return []
        return [self._region(extent) for extent in self._closed[:closed_count].tolist()]

    def _region(self, extent: _Extent) -> Region:
        peak_line = extent[4]
        return Region(self._run, *extent, time_ns=self._times[peak_line % len(self._times)])
