"""The locate stage: stands before the spooler, and gives each detection its place."""

import logging
import math
from collections import Counter, deque
from dataclasses import replace

from swathsift.stream.navigation.gate import Cause
from swathsift.stream.navigation.survey import Survey
from swathsift.stream.navigation.track import LEAD_IN_FIXES
from swathsift.stream.navigation.views import FromAircraft, FromMap, View
from swathsift.stream.onboard.lines.faults import Faults
from swathsift.stream.onboard.locate.track_marks import TrackMark, TrackMarks
from swathsift.stream.onboard.sink import Sink
from swathsift.stream.records import (
    Camera,
    Detection,
    Fix,
    Line,
    Region,
    RunEnd,
    Strip,
    TrackPoint,
    Unseen,
)

log = logging.getLogger(__name__)

_TIMED_LINES = 16_384  # a region's peak is never further back
_COMPACT_PIXELS = 16
_MOST_HELD = 1024  # should the lines' clock stand still
_COMPLAINTS: dict[Cause, str] = {
    "area": "outside --area",
    "height": "below --min-height",
    "speed": "slower than --min-speed",
    "turn": "turning faster than --max-turn-rate",
}


class Locator:
    """A `Sink`. It goes by the order and the times of events alone, so a replay agrees with it."""

    def __init__(self, sink: Sink, survey: Survey, faults: Faults) -> None:
        self.survey = survey
        self._sink = sink
        self._faults = faults
        self._counts = dict.fromkeys(("fixes", "regions_placed", "regions_gated"), 0)
        self._gated: Counter[Cause] = Counter()
        self._lead_in: deque[Fix] = deque(maxlen=LEAD_IN_FIXES)
        self._held: deque[tuple[int | None, Detection]] = deque()
        self._times: list[tuple[int, int]] = []
        self._now_ns = 0
        self.start("", 1)

    def start(self, run: str, samples: int) -> None:
        """For each run and camera, forget all that its recording would not hold."""
        survey = self.survey
        self.view: View = (
            FromMap(survey.projection, samples, survey.geometry.position_error)
            if survey.projection
            else FromAircraft(survey, samples, self._lead_in)
        )
        self._run, self._marks, self._all_seen = run, TrackMarks(), True
        self._times = [(-1, 0)] * _TIMED_LINES

    def add_fix(self, fix: Fix) -> None:
        self._counts["fixes"] += 1
        self._lead_in.append(fix)
        self.view.add(fix)
        self._marks.note_fix(fix)
        self._release()

    def admits(self, line: Line, scorable: bool) -> bool:
        """Take every line of a run, in order. False for a scorable one that the gate shuts out."""
        if (now := line.navigation_ns) is None:
            return True
        self._now_ns, self._times[line.seq % _TIMED_LINES] = now, (line.seq, now)
        if cause := scorable and self.view.closed_by(now):
            self._note_gated(line, cause)
        self._marks.note_line(line, now, scorable and not cause)
        if self._held or self._marks.waiting:
            self._release()
        return not cause

    def flush(self) -> None:
        """Wait for no more fixes."""
        self._marks.close()
        self._release(everything=True)

    def details(self) -> dict[str, object]:
        counts = {**self._counts, "lines_gated_by": dict(self._gated)}
        return {"navigation": counts}

    def begin_run(self, run: str, camera: Camera) -> None:
        self._sink.begin_run(run, camera)

    def wants_chip(self, rank: float, size_bytes: int) -> bool:
        return self._sink.wants_chip(rank, size_bytes)

    def add(self, detection: Detection) -> None:
        line, _ = _aim(detection.region)
        before, after = self._time_of(math.floor(line)), self._time_of(math.ceil(line))
        self._held.append(
            (None if before is None or after is None else (before + after) // 2, detection)
        )
        self._release()

    def add_strip(self, strip: Strip) -> None:
        self._sink.add_strip(strip)

    def note_track(self, point: TrackPoint) -> None:
        self._sink.note_track(point)

    def note_unseen(self, span: Unseen) -> None:
        self._sink.note_unseen(span)

    def end_run(self, end: RunEnd) -> None:
        self._sink.end_run(end)

    def _time_of(self, seq: int) -> int | None:
        for near in (seq, seq - 1, seq + 1):  # it may lie in a bridged gap
            timed, time_ns = self._times[near % _TIMED_LINES]
            if timed == near >= 0:
                return time_ns
        return None

    def _release(self, everything: bool = False) -> None:
        held, marks, settled = self._held, self._marks.waiting, self.view.is_settled
        while held:
            time_ns = held[0][0]
            overdue = everything or len(held) > _MOST_HELD
            if not (overdue or time_ns is None or settled(time_ns, self._now_ns)):
                break
            self._pass_on(*held.popleft())
        while marks and (
            everything or len(marks) > _MOST_HELD or settled(marks[0].clock_ns, self._now_ns)
        ):
            self._draw(marks.popleft())

    def _pass_on(self, time_ns: int | None, detection: Detection) -> None:
        region, view = detection.region, self.view
        if time_ns is not None and view.closed_by(time_ns):  # scored before the fixes showed it
            self._counts["regions_gated"] += 1
            return
        if time_ns is not None and (place := view.place(time_ns, *_aim(region))):
            self._counts["regions_placed"] += 1
            detection = Detection(replace(region, place=place), detection.preview, detection.chip)
        elif cause := view.why_unplaced(time_ns):
            self._faults.note("unplaced_regions", f"A region has no place: {cause}.")
        self._sink.add(detection)

    def _draw(self, mark: TrackMark) -> None:
        self._all_seen &= mark.seen  # through the marks that can't be placed
        if swath := self.view.swath(mark.clock_ns, mark.line):
            aircraft, left, right = swath
            self._sink.note_track(
                TrackPoint(
                    self._run, mark.line, mark.time_ns, *aircraft, left, right, self._all_seen
                )
            )
            self._all_seen = True

    def _note_gated(self, line: Line, cause: Cause) -> None:
        if not self._gated[cause]:
            log.warning(
                "From line %d the aircraft is %s, so the survey gate leaves lines unscored; "
                "the summary counts them, and --no-gate scores all.",
                line.seq,
                _COMPLAINTS[cause],
            )
        self._gated[cause] += 1


def _aim(region: Region) -> tuple[float, float]:
    """The line and sample to walk to.

    A small target scores alike wherever the window holds it, so its peak is a pixel or two out and
    its middle is better. The middle of a large region may not be in the region at all.
    """
    lines, samples = region.line_max - region.line_min, region.sample_max - region.sample_min
    if max(lines, samples) >= _COMPACT_PIXELS:
        return region.peak_line, region.peak_sample
    return region.line_min + lines / 2, region.sample_min + samples / 2
