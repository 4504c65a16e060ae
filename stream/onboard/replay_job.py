"""A flight's file replayed into a folder of results, with every option: all that `replay` does."""

import contextlib
import json
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.row_file import RowFile
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.feed.injection import ClutterSpec, with_clutter
from swathsift.stream.onboard.feed.recorder import as_recorded
from swathsift.stream.onboard.locate.geometry import resolve_geometry
from swathsift.stream.onboard.locate.logged import navigated
from swathsift.stream.onboard.locate.survey import Survey, require_fov
from swathsift.stream.onboard.picture import FlightPicture
from swathsift.stream.onboard.pipeline import Pipeline, ScoringMaker
from swathsift.stream.onboard.replay import Feeder
from swathsift.stream.onboard.settings import Settings, parse_options, resolve_settings
from swathsift.stream.onboard.sink import MemorySink
from swathsift.stream.onboard.sortie import Sortie
from swathsift.stream.onboard.spooler import REPORT_EVERY_S, Spooler, SpoolLimits
from swathsift.stream.records import Lesson, Line, Retune
from swathsift.stream.store.results import open_results

log = logging.getLogger(__name__)


Watcher = Callable[[Flight, Line], None]


@dataclass(frozen=True)
class ReplayOptions:
    detection: tuple[Mapping[str, object], ...] = ()  # with none given, those it was flown with
    geometry: tuple[Mapping[str, object], ...] = ()  # each overrides what it was flown with
    nav: Path | None = None
    clutter: ClutterSpec | None = None
    all_lines: bool = False  # even those that were dropped in flight
    scores: Path | None = None


@dataclass(frozen=True)
class ReplayPlan:
    """A flight with its navigation, and the options that were found fit for it."""

    flight: Flight
    settings: Settings
    survey: Survey
    keep_orders: bool  # the operator's, which hold only for the options that were flown
    options: ReplayOptions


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


def plan_replay(flight: Flight, path: Path, options: ReplayOptions) -> ReplayPlan:
    settings = resolve_settings(*options.detection)
    if options.scores and options.scores.exists() and options.scores.samefile(path):
        raise InputError(f"--scores would overwrite the flight, {path}.")
    flown, recorded = resolve_settings(flight.settings), dict(flight.geometry)
    if any(map(parse_options, options.detection)):
        recorded.pop("target_size", None)
    elif flight.settings:
        log.info("Using the options it was recorded with: %s", json.dumps(flight.settings))
        settings = flown
    if options.nav:
        recorded.pop("clock_offset", None)  # it belonged to the navigation that was flown
    geometry = resolve_geometry(recorded, *options.geometry)
    flight, survey = navigated(flight, path, options.nav, geometry)
    if geometry.target_size and survey.projection is None:
        require_fov(geometry, "--target-size in metres")
    for note in flight.notes:
        log.warning("%s", note)
    flight = with_clutter(flight, options.clutter)
    _check_fit(flight, settings)
    return ReplayPlan(
        flight, settings, survey, as_recorded(settings) == as_recorded(flown), options
    )


def _check_fit(flight: Flight, settings: Settings) -> None:
    """Each stage checks its options against the camera as it is built.

    The sortie builds its own only at the first line, when the earlier results are already gone.
    """
    Pipeline("", flight.camera, settings, flight.references, MemorySink(), lambda line, row: None)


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
