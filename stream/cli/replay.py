"""`swathsift replay`: the pipeline on a file."""

import contextlib
import dataclasses
import json
import logging
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import click
import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from swathsift.stream.cli.clutter_options import clutter_options
from swathsift.stream.cli.detection_options import detection_options_with
from swathsift.stream.cli.flights import announced
from swathsift.stream.cli.outcome import outcome, stop_signals
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.formats.row_file import RowFile
from swathsift.stream.onboard.detect.scoring import Scoring
from swathsift.stream.onboard.feed.injection import ClutterSpec, with_clutter
from swathsift.stream.onboard.picture import FlightPicture
from swathsift.stream.onboard.replay import replay_flight
from swathsift.stream.onboard.settings import Settings, parse_options, resolve_settings
from swathsift.stream.onboard.sortie import Sortie
from swathsift.stream.onboard.spooler import Spooler, SpoolLimits
from swathsift.stream.records import Line, Retune
from swathsift.stream.store.results import open_results

log = logging.getLogger(__name__)

_REPORT_EVERY_S = 1.0


@click.command()
@click.argument("path", metavar="FLIGHT", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where the regions, the summary and the picture go.",
)
@click.option(
    "--scores",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="F.npy",
    help="Also write every pixel's score.",
)
@click.option(
    "--all-lines", is_flag=True, help="Score even the recorded lines that were dropped in flight."
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@detection_options_with(geometry=True)
@clutter_options
def replay(
    path: Path,
    out: Path,
    scores: Path | None,
    all_lines: bool,
    as_json: bool,
    detection: tuple[Mapping[str, object], ...],
    geometry: tuple[Mapping[str, object], ...],
    clutter: ClutterSpec | None,
) -> None:
    """Run the pipeline on a recorded flight, as fast as it goes.

    Given no detection option, a recording from `run --record` replays with those it flew with.

    \b
    Example:
      swathsift replay flight.hdr --out out/flight --detector fused
    """
    settings = resolve_settings(*detection)
    flight = announced(read_flight(path))
    if scores and scores.exists() and scores.samefile(path):
        raise InputError(f"--scores would overwrite the flight, {path}.")
    flown = resolve_settings(flight.settings)
    if flight.settings and not any(map(parse_options, detection)):
        log.info("Using the options it was recorded with: %s", json.dumps(flight.settings))
        settings = flown
    flight = _edited(flight, all_lines, keep_retunes=settings == flown)
    summary = _replay(with_clutter(flight, clutter), settings, out, scores)
    click.echo(json.dumps(summary, indent=2) if as_json else outcome(summary, out))
    if not as_json:
        click.echo(f"Picture: {out / 'flight.png'}")


def _edited(flight: Flight, all_lines: bool, keep_retunes: bool) -> Flight:
    def events() -> Iterator[FlightEvent]:
        for event in flight.events():
            if all_lines and isinstance(event, Line):
                event.scored = True
            if keep_retunes or not isinstance(event, Retune):
                yield event

    return dataclasses.replace(flight, events=events)


def _replay(
    flight: Flight, settings: Settings, out: Path, scores: Path | None
) -> dict[str, object]:
    # Before the folder's earlier results are replaced.
    Scoring(flight.camera, settings, flight.references)
    picture = FlightPicture(flight.camera)
    with contextlib.ExitStack() as stack:
        stopped = stack.enter_context(stop_signals())
        spooler = stack.enter_context(Spooler(out, "replay", SpoolLimits(), live=False))
        rows = scores and stack.enter_context(
            RowFile(scores, flight.camera.samples, np.float32, np.nan)
        )
        stack.enter_context(logging_redirect_tqdm())
        bar = stack.enter_context(
            tqdm(total=flight.length, unit=" lines", leave=False, disable=None)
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
            if stopped.is_set():
                raise KeyboardInterrupt
            picture.add(line)
            bar.update()
            if time.monotonic() > next_report:
                next_report = time.monotonic() + _REPORT_EVERY_S
                report()

        sortie = Sortie(settings, spooler, flight.references, watch_row)
        stack.callback(report)
        count = replay_flight(flight, sortie, watch_line)
        if rows:
            rows.skip_to(count)
    with open_results(out) as results:
        picture.save(out / "flight.png", (stored.region for stored in results.regions()))
    return spooler.summary()
