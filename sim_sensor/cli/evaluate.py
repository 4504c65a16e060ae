"""`swathsift evaluate`: ROC figures against truth maps."""

import contextlib
import dataclasses
import functools
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import click
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from swathsift.sim_sensor.evaluation.report import as_document, as_tables, save_plots
from swathsift.sim_sensor.evaluation.results import DetectorResult, FlightResult
from swathsift.sim_sensor.evaluation.truth import truth_for
from swathsift.stream.cli.inputs import command_inputs
from swathsift.stream.cli.settings_options import clutter_options, declare_flags, detection_options
from swathsift.stream.cli.shared_options import PATH, json_option, out_folder_option
from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import files_saying
from swathsift.stream.formats.flight import Flight, FlightEvent
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.runs import MemorySink
from swathsift.stream.onboard.warmup import unlogged
from swathsift.stream.records import Line
from swathsift.stream.replay.feeder import replay_flight
from swathsift.stream.replay.plan import ReplayOptions, plan_replay
from swathsift.stream.settings.clutter import ClutterSpec
from swathsift.stream.settings.detection import Settings, combinations, resolve_settings
from swathsift.stream.settings.geometry import GEOMETRY_OPTIONS
from swathsift.stream.settings.options import Sources

log = logging.getLogger(__name__)

# Each with words by which to know it in a folder that has no list.
_FILES = {
    "evaluation.json": b'"worst_auc"',
    "evaluation.md": b"average precision",
    "roc.png": b"Matplotlib",
    "detections.png": b"Matplotlib",
}


@dataclasses.dataclass(frozen=True)
class _Case:
    name: str
    path: Path
    truth: Path | None


@click.command()
@click.argument("paths", metavar="FLIGHT...", nargs=-1, required=True, type=PATH)
@click.option(
    "--truth",
    "truths",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="A map that is non-zero on targets, once for each flight. Default: the flight's own.",
)
@out_folder_option("Also write the tables, the JSON and the plots here.", required=False)
@json_option("the figures")
@detection_options(swept=["detector"])
@functools.partial(declare_flags, options={"gate": GEOMETRY_OPTIONS["gate"]})
@clutter_options
def evaluate(
    paths: tuple[Path, ...],
    truths: tuple[Path, ...],
    out: Path | None,
    as_json: bool,
    detection: Sources,
    swept: Mapping[str, Sequence[str]],
    gate: bool | None,
    clutter: ClutterSpec | None,
) -> None:
    """Measure detectors against truth maps: AUC, average precision and object recall.

    \b
    Example:
      swathsift evaluate scenes/*.mat --detector gmrf,rx,fused --out out/roc
    """
    resolve_settings(*detection)  # a bad option is refused before any file is opened
    options = [
        ReplayOptions((*detection, each), ({"gate": gate},), clutter=clutter)
        for each in combinations(swept)
    ]
    with Outputs(command_inputs()) as outputs:
        drafts = out and outputs.folder(out, "evaluate", _FILES, lambda: files_saying(out, _FILES))
        results = _measure(_cases(paths, truths), options)
        document, tables = json.dumps(as_document(results), indent=2), as_tables(results)
        click.echo(document if as_json else tables)
        if drafts:
            (drafts / "evaluation.json").write_text(document + "\n", encoding="utf-8")
            (drafts / "evaluation.md").write_text(tables + "\n", encoding="utf-8")
            save_plots(results, drafts)


def _measure(cases: list[_Case], options: list[ReplayOptions]) -> list[DetectorResult]:
    """Score each flight as `replay` would: behind the gate, and with what it flew with."""
    lengths, planned = zip(*(_checked(case, options) for case in cases), strict=True)
    results = [
        DetectorResult(_reported_settings(own, [flight[index] for flight in planned]))
        for index, own in enumerate(options)
    ]
    bar = tqdm(total=sum(lengths) * len(results), unit=" lines", leave=False, disable=None)
    with logging_redirect_tqdm(), bar:
        for case in cases:
            flight = read_flight(case.path)
            truth = truth_for(flight, case.truth)
            for result, own in zip(results, options, strict=True):
                with unlogged():  # the check has said it all
                    plan = plan_replay(flight, case.path, own)
                scores = replay_flight(_counted(plan.flight, bar), plan.tracker(MemorySink()))
                if scores.shape != truth.shape:
                    raise InputError(f"{case.path} changed length while it was being read.")
                result.flights.append(FlightResult.measure(case.name, scores, truth))
    return results


def _cases(paths: tuple[Path, ...], truths: tuple[Path, ...]) -> list[_Case]:
    if truths and len(truths) != len(paths):
        raise InputError(
            f"Give --truth once for each flight, in their order: {len(paths)}, not {len(truths)}."
        )
    stems = [path.stem for path in paths]
    names = stems if all(stems) and len(set(stems)) == len(stems) else map(str, paths)
    return list(map(_Case, names, paths, truths or [None] * len(paths)))


def _checked(case: _Case, options: list[ReplayOptions]) -> tuple[int, list[Settings]]:
    """A flight's length in lines, and the settings that each of the options gives it.

    A bad flight, map or option is refused now, not after the flights before it are scored.
    """
    flight = read_flight(case.path)
    truth = truth_for(flight, case.truth)
    if not truth.any():
        log.warning("%s has no target in its truth map, so it has no figures.", case.name)
    planned = []
    for index, own in enumerate(options):
        with unlogged() if index else contextlib.nullcontext():
            planned.append(plan_replay(flight, case.path, own).settings)
    return len(truth), planned


def _reported_settings(options: ReplayOptions, planned: list[Settings]) -> Settings:
    """Those that every flight is scored with or, if recordings differ, those that were given."""
    first = planned[0]
    if any(each.detector != first.detector for each in planned):
        raise InputError("These flights were flown with different detectors: give a --detector.")
    if all(each.changed() == first.changed() for each in planned):
        return first
    return resolve_settings(*options.detection, {"detector": first.detector})


def _counted(flight: Flight, bar: tqdm) -> Flight:
    def events() -> Iterator[FlightEvent]:
        for event in flight.events():
            bar.update(isinstance(event, Line))
            yield event

    return dataclasses.replace(flight, events=events)
