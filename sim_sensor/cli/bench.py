"""`swathsift bench`: will this computer keep up with this camera?"""

import dataclasses
import json
import logging
from pathlib import Path

import click

from swathsift.sim_sensor.bench.deployment import Plan, measure
from swathsift.sim_sensor.bench.parts import PARTS, as_rows, measure_part
from swathsift.sim_sensor.bench.report import as_text, write_page
from swathsift.sim_sensor.bench.workload import recorded_workload, simulated_workload
from swathsift.sim_sensor.scene.spec import DEFAULT_BANDS, PathSpec, SceneSpec
from swathsift.stream.cli.inputs import announced, command_inputs
from swathsift.stream.cli.settings_options import detection_options, sizing_nav_option
from swathsift.stream.cli.shared_options import (
    PATH,
    Parsed,
    json_option,
    out_folder_option,
    rate_option,
)
from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import files_saying
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.detect.sizing import sized_for
from swathsift.stream.replay.plan import with_size_in_pixels
from swathsift.stream.settings.detection import resolve_settings
from swathsift.stream.settings.geometry import resolve_geometry
from swathsift.stream.settings.options import Sources, between

log = logging.getLogger(__name__)

# Each with words by which to know it in a folder that has no list.
_FILES = {
    "bench.json": b'"pipeline_lines_per_second"',
    "report.html": b"<title>swathsift benchmark",
    "plots.png": b"Matplotlib",
}


@click.command()
@click.argument("path", metavar="[FLIGHT]", required=False, type=PATH)
@click.option(
    "--samples", type=click.IntRange(1), metavar="N", help="Default: the flight's, or 1024."
)
@click.option("--bands", type=click.IntRange(1), metavar="N", help="Default: the flight's, or 224.")
@rate_option("The camera's lines a second; exit with 1 if it is missed. Default: 330.", least=1)
@click.option(
    "--latency-budget",
    type=Parsed(between(0)),
    metavar="MS",
    help="Exit with 1 if p99 from capture to score, beyond the detector's lag, is over this.",
)
@click.option(
    "--seconds",
    type=Parsed(between(0.1)),
    default=3.0,
    metavar="S",
    help="The length of each trial. Default: 3.",
)
@click.option(
    "--soak", type=Parsed(between(0.0001)), metavar="HOURS", help="Fly this long, and show drift."
)
@click.option("--compare", is_flag=True, help="Also time every detector beside its peers.")
@out_folder_option("Write bench.json and a one-page report.html here.", required=False)
@click.option(
    "--part", type=click.Choice(list(PARTS)), help="Measure only this part, at its own fixed sizes."
)
@sizing_nav_option
@json_option("the figures")
@detection_options()
def bench(
    path: Path | None,
    samples: int | None,
    bands: int | None,
    rate: float | None,
    latency_budget: float | None,
    seconds: float,
    soak: float | None,
    compare: bool,
    out: Path | None,
    part: str | None,
    nav: Path | None,
    as_json: bool,
    detection: Sources,
    geometry: Sources,
) -> int:
    """Measure throughput, latency and memory, on simulated ground or on FLIGHT's own lines.

    With --samples, FLIGHT is tiled to that width. A real town is a harder load than the simulator.

    \b
    Examples:
      swathsift bench --samples 1024 --bands 224 --rate 330 --latency-budget 10
      swathsift bench flight.hdr --detector fused --compare --out out/bench
    """
    if part:
        figures = measure_part(part)
        click.echo(json.dumps(figures, indent=2) if as_json else "\n".join(as_rows(figures)))
        return 0
    settings, placing = resolve_settings(*detection), resolve_geometry(*geometry)
    if nav and not path:
        raise InputError("--nav is the log of a FLIGHT: give that too.")
    with Outputs(command_inputs()) as outputs:
        drafts = out and outputs.folder(out, "bench", _FILES, lambda: files_saying(out, _FILES))
        if path:
            flight = announced(read_flight(path))
            settings = with_size_in_pixels(settings, flight, path, geometry, nav)
            workload = recorded_workload(flight, samples, bands)
        else:
            workload = simulated_workload(samples or SceneSpec.samples, bands or DEFAULT_BANDS)
            if placing.target_size:
                flown = PathSpec(fov=placing.fov or PathSpec.fov)
                log.info("The simulator flies at %g m with a %g° view.", flown.height, flown.fov)
                pixel = flown.pixel_m(workload.camera.samples)
                settings = sized_for(settings, placing.target_size, pixel)
        plan = Plan(rate or SceneSpec.rate, latency_budget, seconds, soak and soak * 3600, compare)
        report = measure(workload, settings, plan)
        document = json.dumps(dataclasses.asdict(report), indent=2)
        click.echo(document if as_json else as_text(report))
        if drafts:
            (drafts / "bench.json").write_text(document + "\n")
            write_page(report, drafts)
    if out:
        log.info("Report: %s", out / "report.html")
    return int((rate is not None or latency_budget is not None) and not report.verdict.passed)
