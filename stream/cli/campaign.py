"""`swathsift campaign`: a folder of flights, replayed in parallel."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import click
from tqdm.contrib.logging import logging_redirect_tqdm

from swathsift.stream.analysis.campaign.jobs import MAP_NAME, TABLE_NAME
from swathsift.stream.analysis.campaign.report import as_table
from swathsift.stream.analysis.campaign.run import run_campaign
from swathsift.stream.analysis.campaign.variants import SWEPT, build_variants
from swathsift.stream.cli.inputs import command_inputs
from swathsift.stream.cli.settings_options import detection_options
from swathsift.stream.cli.shared_options import PATH, json_option, out_folder_option
from swathsift.stream.cli.signals import stop_signals
from swathsift.stream.errors import InputError
from swathsift.stream.settings.options import Sources

_MAX_WORKERS = 256


@click.command()
@click.argument("folder", type=PATH)
@out_folder_option("Where the results go. The same command resumes from it.")
@click.option(
    "--scheduler",
    metavar="ADDR",
    help="Use your own Dask cluster, whose workers see FOLDER and DIR at the same paths.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, _MAX_WORKERS),
    metavar="N",
    help="How many local worker processes. Default: one for each core.",
)
@json_option("the table")
@detection_options(swept=SWEPT)
def campaign(
    folder: Path,
    out: Path,
    scheduler: str | None,
    workers: int | None,
    as_json: bool,
    swept: Mapping[str, Sequence[str]],
    detection: Sources,
    geometry: Sources,
) -> int:
    """Replay every flight in a folder, and gather the results in one table and one map.

    A flight that fails is listed, and the rest go on. The exit code is then 1, or 2 if none worked.

    \b
    Examples:
      swathsift campaign flights --out out/season --fov 30 --ground-height 212
      swathsift campaign flights --out out/sweep --threshold 0.2,0.5,0.8
    """
    if scheduler and workers:
        raise InputError("--workers is for local processes: give it or --scheduler, not both.")
    variants = build_variants(detection, geometry, swept)
    with stop_signals() as stop, logging_redirect_tqdm():
        result = run_campaign(folder, out, variants, scheduler, workers, stop, command_inputs())
    if as_json:
        click.echo(json.dumps(dataclasses.asdict(result), indent=2))
    else:
        click.echo(as_table(result.entries))
        click.echo(f"Flights: {result.done:,} done, {result.failed:,} failed.")
        click.echo(f"Table: {out / TABLE_NAME}")
    if not result.done:
        raise InputError(f"No flight in {folder} could be replayed.")
    if not as_json:
        click.echo(f"Regions: {out / MAP_NAME}")
        click.echo(f"To see them: swathsift ground --out {out} --http 8080")
    return int(result.failed > 0)
