"""The extract stage: regions and strips from rows of scores, previews and chips from raw lines."""

import math

import numpy as np

from swathsift.kernels.extract.regions import EXTENT, join_row
from swathsift.stream.onboard.extract.chips import ChipCutter
from swathsift.stream.onboard.extract.previews import Previewer
from swathsift.stream.onboard.extract.repeats import RepeatFilter
from swathsift.stream.onboard.extract.strips import StripMaker
from swathsift.stream.onboard.lines.calibration import Calibration
from swathsift.stream.onboard.lines.handover import MAX_REGION_LINES
from swathsift.stream.records import Line, Region


class Extractor:
    """The stage's parts under one name. Each attribute is a method of one of them."""

    def __init__(
        self,
        run: str,
        calibration: Calibration,
        lag: int,
        scales: tuple[int, ...],
        outlined: bool = False,
    ) -> None:
        """It keeps raw lines for as long as a region that comes `lag` lines late needs them.

        If the detector's regions come `outlined`, any others are cut at a length that those hold.
        """
        camera, longest = calibration.camera, MAX_REGION_LINES * max(scales)
        if outlined:
            longest = min(max(lag - MAX_REGION_LINES, MAX_REGION_LINES), longest)
        self._tracker = RegionTracker(run, camera.samples, longest)
        self._strip_maker = StripMaker(run, calibration)
        chips = ChipCutter(camera, lag, scales, outlined, calibration.no_data)
        self.keep, self.finish_coarse_lines = chips.push, chips.flush
        self.keep_colours = self._strip_maker.keep
        self.regions, self.strips = self._tracker.push, self._strip_maker.push
        self.open_from = self._tracker.open_from
        self.window, self.chip_bytes, self.cut_chip = chips.window, chips.size_bytes, chips.cut
        self.look = Previewer(calibration, min(scales)).look
        self.end_regions, self.end_strip = self._tracker.flush, self._strip_maker.flush
        repeats = RepeatFilter(lag)
        self.new_outlines, self.new_regions = repeats.new_outlines, repeats.new_regions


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
        # Each line's time and threshold, in a ring by `seq`.
        self._lines: list[tuple[int | None, float]] = [(None, 0.0)] * (max_lines + 1)
        self._seq = 0

    def push(self, line: Line, row: np.ndarray, threshold: float) -> list[Region]:
        """Take a line's scores, float32 (samples,). Returns the regions that ended before it."""
        self._seq = line.seq
        regions = self._join(row, threshold)
        self._lines[line.seq % len(self._lines)] = line.time_ns, float(threshold)
        return regions

    def flush(self) -> list[Region]:
        """End the regions that are still open, and return them."""
        return self._join(self._blank, 1.0) if self._open_count else []

    def open_from(self) -> float:
        """The first line of any region that is still open, or infinity."""
        if not self._open_count:
            return math.inf
        extents = self._extents[: self._open_count]
        return min(extents["line_min"][extents["pixels"] > 0].tolist(), default=math.inf)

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
        regions = []
        for extent in self._closed[:closed_count].tolist():
            fields = dict(zip(EXTENT.names or (), extent, strict=True))
            time_ns, passed = self._lines[fields["peak_line"] % len(self._lines)]
            regions.append(Region(self._run, **fields, time_ns=time_ns, threshold=passed))
        return regions
