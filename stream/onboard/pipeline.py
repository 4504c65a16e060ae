"""The stages from `correct` to `chips`, wired together. Live runs and replays both use them."""

from collections import deque
from collections.abc import Callable

import numpy as np

from swathsift.stream.onboard.detect.compose import detection_scales
from swathsift.stream.onboard.detect.gaps import Gaps
from swathsift.stream.onboard.detect.radiometry import Radiometry
from swathsift.stream.onboard.detect.scorer import detector_class
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.extract.chips import ChipCutter
from swathsift.stream.onboard.extract.previews import Previewer
from swathsift.stream.onboard.extract.regions import MAX_REGION_LINES, RegionTracker
from swathsift.stream.onboard.extract.strips import StripMaker
from swathsift.stream.onboard.rank.ranker import Ranker
from swathsift.stream.onboard.sink import Sink
from swathsift.stream.onboard.threshold.levels import FixedThreshold, build_threshold
from swathsift.stream.records import (
    Camera,
    Detection,
    Line,
    References,
    Region,
    SpectrumFeedback,
    Strip,
)
from swathsift.stream.settings.detection import Settings

RowWatcher = Callable[[Line, np.ndarray], None]
ScoringMaker = Callable[[Camera, Settings, References], Scoring]


class Pipeline:
    """One run from one camera. Lines come in with rising `seq`; detections go to the sink."""

    def __init__(
        self,
        run: str,
        camera: Camera,
        settings: Settings,
        references: References,
        sink: Sink,
        watch_row: RowWatcher,
        scoring: ScoringMaker = Scoring,
    ) -> None:
        scales = detection_scales(settings)
        self.camera = camera
        self.scoring = scoring(camera, settings, references)
        scorer = self.scoring.scorer
        self.threshold = build_threshold(settings, scorer.default_threshold, camera.samples)
        self.tracker = RegionTracker(run, camera.samples, MAX_REGION_LINES * max(scales))
        radiometry = Radiometry.of(camera, settings, references)
        self.chips = ChipCutter(camera, scorer.lag, scales)
        self.previewer = Previewer(radiometry, min(scales))
        self.ranker = Ranker(radiometry, settings, scales)
        self.strips = StripMaker(run, radiometry)
        self._sink = sink
        self._watch_row = watch_row
        self._unscored: deque[Line] = deque()
        self._gaps = Gaps(detector_class(settings).edge_doubt)

    @np.errstate(over="ignore")  # a float64 too large for float32 becomes infinite, and so unknown
    def push(self, line: Line) -> None:
        blends = self._gaps.bridge(line.seq)
        if blends is None:
            self.flush()
        self.chips.push(line)
        self._unscored.append(line)
        self._track(self.scoring.push(line.values, line.exposure_us, blends or 0))

    @np.errstate(over="ignore")
    def flush(self) -> None:
        """Score the lines still in the window, and close every open region."""
        self.chips.flush()
        self._track(self.scoring.flush())
        self._close()

    def set_threshold(self, threshold: float) -> None:
        self.threshold = FixedThreshold(threshold)

    def add_feedback(self, lesson: SpectrumFeedback) -> None:
        self.ranker.search.add_feedback(lesson)

    def _track(self, rows: np.ndarray) -> None:
        for row in rows:
            line = self._unscored.popleft()
            self._watch_row(line, row)
            threshold = self.threshold.level(row, line.time_ns)
            if self._gaps.is_first_after_one(line.seq):
                self._close()  # no region or strip reaches across a gap
            threshold *= self._gaps.doubt(line.seq)
            flagged = self.ranker.push(line, row, threshold)
            self._keep(self.tracker.push(line, flagged, threshold))
            self._show(self.strips.push(line, flagged, threshold))

    def _close(self) -> None:
        self._keep(self.tracker.flush())
        self._show(self.strips.flush())

    def _keep(self, regions: list[Region]) -> None:
        if regions:
            self.threshold.note_regions(sum(map(self.ranker.is_anomaly, regions)))
        for found in regions:
            window = self.chips.window(found)
            closeup = self.previewer.look(found, window, self.ranker.peak_scores(found))
            region = self.ranker.rank(found, closeup)
            wanted = self._sink.wants_chip(region.rank, self.chips.size_bytes(window))
            self._sink.add(
                Detection(region, closeup.preview, self.chips.cut(window) if wanted else None)
            )

    def _show(self, strips: list[Strip]) -> None:
        for strip in strips:
            self._sink.add_strip(strip)
