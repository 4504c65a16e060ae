"""A flight's file replayed into a folder of results, with every option: all that `replay` does."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.row_file import RowFile
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.picture import FlightPicture
from swathsift.stream.onboard.pipeline import ScoringMaker
from swathsift.stream.onboard.replay import Feeder
from swathsift.stream.onboard.replay_plan import ReplayOptions, ReplayPlan, plan_replay
from swathsift.stream.onboard.sortie import Sortie
from swathsift.stream.onboard.spooler import REPORT_EVERY_S, Spooler, SpoolLimits
from swathsift.stream.records import Lesson, Line, Retune
from swathsift.stream.store.results import open_results

Watcher = Callable[[Flight, Line], None]


@dataclass(frozen=True)
class Replay:
    push: Callable[[FlightEvent], None]
    summary: Callable[[], dict[str, object]]


def replay_into(
    path: Path,
    out: Path,
    options: ReplayOptions,
    watch: Watcher | None = None,
    opened: Flight | None = None,
) -> dict[str, object]:
    """Returns the summary. `watch` sees each line first, and may raise KeyboardInterrupt.

    Bad options and files are refused before the folder's earlier results are replaced.
    """
    plan = plan_replay(opened or read_flight(path), path, options)
    with replaying(plan, out, watch) as replay:
        for event in plan.flight.events():
            replay.push(event)
    return replay.summary()


@contextlib.contextmanager
def replaying(
    plan: ReplayPlan, out: Path, watch: Watcher | None = None, scoring: ScoringMaker = Scoring
) -> Iterator[Replay]:
    """The caller pushes the flight's events, so one reading of it can serve several replays."""
    flight, scores = plan.flight, plan.options.scores
    picture = FlightPicture(flight.camera)
    with contextlib.ExitStack() as stack:
        spooler = stack.enter_context(Spooler(out, "replay", SpoolLimits(), live=False))
        rows = scores and stack.enter_context(
            RowFile(scores, flight.camera.samples, np.float32, np.nan)
        )
        next_report = 0.0

        def report() -> None:
            spooler.report(sortie.health(), {**sortie.details(), "notes": list(flight.notes)})

        def watch_row(line: Line, row: np.ndarray) -> None:
            if rows:
                rows.skip_to(line.index)
                rows.append(row)

        def watch_line(line: Line) -> None:
            nonlocal next_report
            if watch:
                watch(flight, line)
            picture.add(line)
            if time.monotonic() > next_report:
                next_report = time.monotonic() + REPORT_EVERY_S
                report()

        def push(event: FlightEvent) -> None:
            if plan.options.all_lines and isinstance(event, Line):
                event.scored = True
            if plan.keep_orders or not isinstance(event, Retune | Lesson):
                feeder.push(event)

        sortie = Sortie(plan.settings, spooler, flight.references, watch_row, plan.survey, scoring)
        stack.callback(report)
        with Feeder(flight, sortie, watch_line) as feeder:
            yield Replay(push, spooler.summary)
        if rows:
            rows.skip_to(feeder.count)
    with open_results(out) as results:
        picture.save(out / "flight.png", (stored.region for stored in results.regions()))
