"""Follows a feed from run to run, and accounts for every line."""

from collections import deque
from dataclasses import replace

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import FlightEvent
from swathsift.stream.navigation.survey import Survey
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.detect.sizing import TargetSizer
from swathsift.stream.onboard.fit import without_misfits
from swathsift.stream.onboard.lines.faults import Faults
from swathsift.stream.onboard.locate.locator import Locator
from swathsift.stream.onboard.pipeline import Pipeline, RowWatcher, ScoringMaker
from swathsift.stream.onboard.progress import Progress
from swathsift.stream.onboard.sink import Sink
from swathsift.stream.records import (
    Camera,
    Fix,
    Health,
    Line,
    References,
    RunEnd,
    SetThreshold,
    Silence,
    SpectrumFeedback,
    Tally,
    Unseen,
)
from swathsift.stream.settings.detection import Settings

FeedEvent = FlightEvent | RunEnd


class RunTracker:
    """Takes events in the sequencer's order, and gives each run and camera a fresh pipeline.

    Without a `survey` it ignores navigation: every line is scored, and no region placed.
    Options that don't fit the first camera raise `InputError`, unless it is `live`.
    """

    def __init__(
        self,
        settings: Settings,
        sink: Sink,
        references: References | None = None,
        watch_row: RowWatcher = lambda line, row: None,
        survey: Survey | None = None,
        scoring: ScoringMaker = Scoring,
        live: bool = False,
    ) -> None:
        self.tally = Tally()
        self.faults = Faults()
        self.settings = settings
        self._references = references or References()
        self.target_metres = survey.geometry.target_size if survey else None
        self._locator = Locator(sink, survey, self.faults) if survey else None
        self._sizer: TargetSizer | None = None
        self._sink = self._locator or sink
        self._watch_row = watch_row
        self._scoring = scoring
        self._run: str | None = None
        self._camera: Camera | None = None
        self._pipeline: Pipeline | None = None
        self._retuned: float | None = None
        self._lessons: list[SpectrumFeedback] = []
        self._silent = False
        self._must_go_on = live
        self._next_seq = 0  # lines before it are scored, or counted as unseen
        self._last_seq = -1
        self._gated_from: int | None = None
        self._in_window: deque[Progress] = deque()  # as it was before each line that has no row yet

    def resume(self, earlier: Progress) -> None:
        """Before any event, take up where another process stopped."""
        tally = self.tally
        self._run, self._next_seq, self._gated_from = earlier[:3]
        tally.lines_received, tally.lines_missing, tally.lines_gated = earlier[3:]

    def progress(self) -> Progress:
        """Between events: what would stand if the process died now, and its window with it."""
        return self._in_window[0] if self._in_window else self._position()

    def push(self, event: FeedEvent) -> None:
        match event:
            case Line():
                self._take(event)
            case Fix() if self._locator:
                self._locator.add_fix(event)
            case SetThreshold(threshold):
                self._retuned = threshold
                if self._pipeline:
                    self._pipeline.set_threshold(threshold)
            case SpectrumFeedback():
                self._lessons.append(event)
                if self._pipeline:
                    self._pipeline.add_feedback(event)
            case Silence() if self._run is not None:
                self.flush()
                self._silent = True
                self._sink.end_run(RunEnd(self._run, None))
            case RunEnd(run, lines_sent):
                self.flush()
                if run != self._run:  # not one of its lines arrived
                    self._run, self._next_seq, self._last_seq = run, 0, -1
                self._count_unseen(before=lines_sent or 0)
                self._sink.end_run(event)
                self._run = None

    def flush(self) -> None:
        """Leave no line unscored and no region open."""
        if self._pipeline:
            self._pipeline.flush()
        if self._locator:
            self._locator.flush()
        self._end_gated_stretch()
        self._count_unseen(before=self._last_seq + 1)

    def health(self) -> Health:
        threshold = self._pipeline.threshold.current if self._pipeline else None
        return Health(self._run, replace(self.tally), threshold, None, 0, sensor_silent=False)

    def defects(self) -> list[str]:
        return self._pipeline.scoring.corrector.defects() if self._pipeline else []

    def details(self) -> dict[str, object]:
        """What the summary says beyond the tally."""
        return {
            "faults": dict(self.faults.counts),
            "defects": self.defects(),
            **(self._locator.details() if self._locator else {}),
        }

    def _position(self) -> Progress:
        counts = self.tally.lines_received, self.tally.lines_missing, self.tally.lines_gated
        return Progress(self._run, self._next_seq, self._gated_from, *counts)

    def _row_done(self, line: Line, row: np.ndarray) -> None:
        self._in_window.popleft()
        self._watch_row(line, row)

    def _take(self, line: Line) -> None:
        if line.run != self._run or (
            line.camera is not self._camera and line.camera != self._camera
        ):
            self._start(line)
        elif self._silent:
            self._sink.begin_run(line.run, line.camera)
        self._silent = False
        self._last_seq = line.seq
        scorable = line.scored and self._pipeline is not None
        if self._locator and not self._locator.admits(line, scorable):
            self._gate(line)
        elif scorable:
            self._score(line)

    def _score(self, line: Line) -> None:
        if self._sizer and self._pipeline and self._sizer.resizes(line):
            self._pipeline.flush()
            self._rebuild_pipeline(line, self._sizer.settings)
        if self._pipeline:
            self._end_gated_stretch()
            self._count_unseen(before=line.seq)
            self._in_window.append(self._position())
            self._next_seq = line.seq + 1
            self.tally.lines_received += 1
            self._pipeline.push(line)

    def _gate(self, line: Line) -> None:
        self._count_unseen(before=line.seq)
        if self._gated_from is None and self._pipeline:
            self._pipeline.flush()
            self._gated_from = line.seq
        self._next_seq = line.seq + 1
        self.tally.lines_gated += 1

    def _start(self, line: Line) -> None:
        self.flush()
        if line.run != self._run:
            self._next_seq = 0
        elif self._camera and str(line.camera) != str(self._camera):
            self.faults.note("shape_changes", f"From line {line.seq} the shape is {line.camera}.")
        self._run, self._camera, self._pipeline = line.run, line.camera, None
        settings = self.settings
        try:
            self._use(self._new_pipeline(line, settings))
        except InputError:
            if not self._must_go_on:  # on the ground, where it can still be mended
                raise
            settings, misfits = without_misfits(line.camera, settings, self._references)
            for _, sentence in misfits:
                self.faults.note("unused_options", sentence)
            self._rebuild_pipeline(line, settings)
        if self._locator:
            self._locator.start(line.run, line.camera.samples)
            if self.target_metres:
                self._sizer = TargetSizer(self.target_metres, settings, self._locator.view)
        self._sink.begin_run(line.run, line.camera)

    def _rebuild_pipeline(self, line: Line, settings: Settings) -> None:
        """If it can't be built, the one that the camera already has stays."""
        try:
            self._use(self._new_pipeline(line, settings))
        except InputError as error:
            self.faults.note("unusable_shapes", f"Can't score lines of {line.camera}: {error}")

    def _new_pipeline(self, line: Line, settings: Settings) -> Pipeline:
        return Pipeline(
            line.run,
            line.camera,
            settings,
            self._references,
            self._sink,
            self._row_done,
            self._scoring,
        )

    def _use(self, pipeline: Pipeline) -> None:
        if self._retuned is not None:
            pipeline.set_threshold(self._retuned)
        for lesson in self._lessons:
            pipeline.add_feedback(lesson)
        self._pipeline, self._must_go_on = pipeline, True

    def _end_gated_stretch(self) -> None:
        if self._gated_from is not None and self._run is not None:
            self._sink.note_unseen(Unseen(self._run, self._gated_from, self._next_seq - 1))
            self._gated_from = None

    def _count_unseen(self, before: int) -> None:
        if self._run is not None and before > self._next_seq:
            self._end_gated_stretch()
            span = Unseen(self._run, self._next_seq, before - 1)
            self.tally.lines_missing += before - self._next_seq
            self._next_seq = before
            self._sink.note_unseen(span)
            self.faults.note(
                "gaps",
                f"Lines {span.line_min} to {span.line_max} are missing and went unseen; "
                "the summary counts any more gaps.",
            )
