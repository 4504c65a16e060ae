"""A flight's file replayed into a folder of results, with every option: all that `replay` does."""

import contextlib
import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import STORE_FILES, head_of
from swathsift.stream.formats.cubes.row_file import RowFile
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.formats.outputs import ARRAY, Outputs, not_ours
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.live.spool.spooler import REPORT_EVERY_S, Spooler, SpoolLimits
from swathsift.stream.onboard.pipeline import ScoringMaker
from swathsift.stream.onboard.runs import RunTracker
from swathsift.stream.records import Line, SetThreshold
from swathsift.stream.replay.feeder import Feeder
from swathsift.stream.replay.picture import PICTURE_NAME, FlightPicture, is_flight_picture
from swathsift.stream.replay.plan import ReplayOptions, ReplayPlan, plan_replay
from swathsift.stream.results.reader import open_results
from swathsift.stream.store.database import (
    REGIONS_NAME,
    STORE_NAME,
    SUMMARY_NAME,
    check_replaceable,
    replace_results,
)

log = logging.getLogger(__name__)

Watcher = Callable[[Flight, Line], None]

UNFINISHED_NAME = "unfinished"
# How each derived file begins. A power cut may leave one empty, or as zeros.
_DERIVED = {
    REGIONS_NAME: re.compile(rb'\{"id": |\0|$'),
    SUMMARY_NAME: re.compile(rb'\{.*"lines_received"|\0|$', re.S),
}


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
    inputs: Iterable[Path] = (),
) -> dict[str, object]:
    """Returns the summary. `watch` sees each line first, and may raise KeyboardInterrupt."""
    plan = plan_replay(opened or read_flight(path), path, options)
    with replaying(plan, out, watch, inputs=[path, *inputs]) as replay:
        for event in plan.flight.events():
            replay.push(event)
    return replay.summary()


@contextlib.contextmanager
def replaying(
    plan: ReplayPlan,
    out: Path,
    watch: Watcher | None = None,
    scoring: ScoringMaker = Scoring,
    inputs: Iterable[Path] = (),
) -> Iterator[Replay]:
    """The caller pushes the flight's events, so one reading of it can serve several replays.

    Results go into `out` as they come, unless it holds whole ones: those are kept until the
    new ones are whole too. Nothing is written over `inputs`, or a file that the plan names.
    """
    with Outputs([*inputs, *_files_of(plan)]) as outputs:
        drafts = outputs.folder(out, "replay", [PICTURE_NAME], lambda: _earlier_picture(out))
        _claim_results(out, outputs)
        scores = plan.options.scores and outputs.file(plan.options.scores, ARRAY)
        work = out / UNFINISHED_NAME if _holds_whole_results(out) else out
        if work == out:
            outputs.remove_earlier()
        elif (work / PICTURE_NAME).exists():  # it is some other replay's --out
            raise not_ours(work)
        else:
            _claim_results(work, outputs)
        picture = FlightPicture(plan.flight.camera)
        try:
            with _scoring_into(work, plan, scores, picture, watch, scoring) as replay:
                yield replay
            with open_results(work) as results:
                picture.save(drafts / PICTURE_NAME, (each.region for each in results.regions()))
            if work != out:
                _move_results(work, out, outputs)
        except BaseException:
            if work != out:
                log.warning("%s keeps its earlier results. This replay's are in %s.", out, work)
            raise


def _files_of(plan: ReplayPlan) -> list[Path]:
    """A recording's options may name files that the command line does not."""
    values = [plan.options.nav, *vars(plan.settings).values(), *vars(plan.survey.geometry).values()]
    items = (item for value in values for item in (value if type(value) is tuple else [value]))
    return [item for item in items if isinstance(item, Path)]


def _earlier_picture(out: Path) -> list[str]:
    return [PICTURE_NAME] * ((out / STORE_NAME).exists() and is_flight_picture(out / PICTURE_NAME))


def _claim_results(folder: Path, outputs: Outputs) -> None:
    """Refuse a folder where a store, or the files derived from one, would replace anything else."""
    outputs.lock(folder)
    for name in (STORE_NAME, *_DERIVED):
        outputs.reserve(folder / name)
    check_replaceable(folder)
    for name, start in _DERIVED.items():
        path = folder / name
        is_ours = path.is_file() and (folder / STORE_NAME).exists() and start.match(head_of(path))
        if path.exists() and not is_ours:
            raise not_ours(path)


def _holds_whole_results(folder: Path) -> bool:
    try:
        with open_results(folder) as results:
            return results.is_complete()
    except InputError:  # none yet
        return False


def _move_results(work: Path, out: Path, outputs: Outputs) -> None:
    outputs.commit(last=lambda: replace_results(out, work))
    for name in _DERIVED:
        (work / name).replace(out / name)
    for name in (*STORE_FILES, ".lock"):  # a reader leaves an empty log
        (work / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # the user may have put something in it
        work.rmdir()


@contextlib.contextmanager
def _scoring_into(
    out: Path,
    plan: ReplayPlan,
    scores: Path | None,
    picture: FlightPicture,
    watch: Watcher | None,
    scoring: ScoringMaker,
) -> Iterator[Replay]:
    flight = plan.flight
    with contextlib.ExitStack() as stack:
        spooler = stack.enter_context(
            Spooler(out, "replay", SpoolLimits(), live=False, flown=plan.described())
        )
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
            if plan.keep_orders or not isinstance(event, SetThreshold):
                feeder.push(event)

        sortie = RunTracker(
            plan.settings, spooler, flight.references, watch_row, plan.survey, scoring
        )
        stack.callback(report)
        with Feeder(flight, sortie, watch_line) as feeder:
            yield Replay(push, spooler.summary)
        if rows:
            rows.skip_to(feeder.count)
