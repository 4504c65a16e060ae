"""`swathsift export`"""

import json
from collections.abc import Callable
from pathlib import Path

import click
from tqdm import tqdm

from swathsift.stream.cli.inputs import command_inputs
from swathsift.stream.cli.shared_options import OUT_FILE, OUT_FOLDER, PATH
from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import DERIVED_FILES, STORE_FILES
from swathsift.stream.formats.exports.sheet import Sheet
from swathsift.stream.formats.exports.writers import WRITERS
from swathsift.stream.formats.outputs import Format, Outputs
from swathsift.stream.results.cover import cover_features
from swathsift.stream.results.exports import chip_files, chips_in, export_chip, export_rows
from swathsift.stream.results.reader import Results, open_results

_REPORT = Format((".html", ".htm"))


def _sheet_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, writer in reversed(WRITERS.items()):
        help = f"Write the regions as {writer.purpose}."
        command = click.option(f"--{name}", type=OUT_FILE, metavar="FILE", help=help)(command)
    return command


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@_sheet_options
@click.option("--finds", is_flag=True, help="In those, a row for each find instead of each region.")
@click.option(
    "--landcover",
    type=PATH,
    metavar="MAP",
    help="In those, add the class that a map from `landcover classify` gives each place.",
)
@click.option(
    "--chips", type=OUT_FOLDER, metavar="FOLDER", help="Write each chip as ENVI: ID.hdr and ID.bil."
)
@click.option(
    "--html", type=OUT_FILE, metavar="FILE", help="Write a report that opens in a browser."
)
@click.option(
    "--cover", type=OUT_FILE, metavar="F.geojson", help="Write the covered ground as polygons."
)
@click.option("--partial", is_flag=True, help="Export even a replay that stopped early.")
def export(
    folder: Path,
    finds: bool,
    landcover: Path | None,
    chips: Path | None,
    html: Path | None,
    cover: Path | None,
    partial: bool,
    **sheet_files: Path | None,
) -> None:
    """Export the results in DIR, the --out folder of replay, run or ground.

    \b
    Examples:
      swathsift export out/ground --geojson out/regions.geojson --chips out/chips
      swathsift export out/ground --finds --kml out/finds.kml
    """
    sheets = {name: file for name, file in sheet_files.items() if file is not None}
    flags = ", ".join(f"--{name}" for name in WRITERS)
    if not sheets and (finds or landcover):
        raise InputError(f"--finds and --landcover go with one of {flags}.")
    if not (sheets or chips or html or cover):
        raise InputError(f"Say what to export: {flags}, --cover, --chips or --html.")
    inputs = [path for path in command_inputs() if path != folder]  # only its results are read
    inputs += [folder / name for name in (*STORE_FILES, *DERIVED_FILES)]
    said = []
    with open_results(folder) as results, Outputs(inputs) as outputs:
        if not (partial or results.is_complete()):
            raise InputError(
                f"{folder} holds a replay that has not reached its flight's end: replay it again, "
                "or give --partial to export what it found."
            )
        drafts = {name: outputs.file(file, WRITERS[name].format) for name, file in sheets.items()}
        report = html and outputs.file(html, _REPORT)
        if cover:
            said.append(
                _write_cover(results, outputs.file(cover, WRITERS["geojson"].format), cover)
            )
        if chips:
            said += _write_chips(results, chips, outputs)
        if sheets:
            sheet = export_rows(results, finds)
            sheet = _with_landcover(sheet, landcover) if landcover else sheet
            for name, draft in drafts.items():
                WRITERS[name].save(sheet, draft)
            said[:0] = _about_sheets(sheet, sheets)
        if report:
            from swathsift.stream.ground.web.report import write_report

            write_report(folder, report)
            said.append(f"Wrote the report to {html}.")
    click.echo("\n".join(said))


def _with_landcover(sheet: Sheet, map_path: Path) -> Sheet:
    from swathsift.stream.analysis.landcover.lookup import classes_under

    return sheet.with_column("landcover", classes_under(map_path, [r.place for r in sheet.rows]))


def _about_sheets(sheet: Sheet, files: dict[str, Path]) -> list[str]:
    said = [f"Wrote {len(sheet.rows):,} {sheet.kind}s to {file}." for file in files.values()]
    unplaced = sum(row.place is None for row in sheet.rows)
    if unplaced and files.keys() != {"csv"}:
        said.append(f"{unplaced:,} of them have no place, so a map will not show them.")
    return said


def _write_cover(results: Results, draft: Path, file: Path) -> str:
    features = cover_features(results)
    draft.write_text(json.dumps({"type": "FeatureCollection", "features": features}) + "\n")
    said = f"Wrote {len(features):,} polygons of covered ground to {file}."
    return said if features else f"{said} No covered line has a place."


def _write_chips(results: Results, folder: Path, outputs: Outputs) -> list[str]:
    regions = list(results.regions())
    names = [name for stored in regions for name in chip_files(stored.id)]
    drafts = outputs.folder(folder, None, names, lambda: chips_in(folder))
    shown = tqdm(regions, unit=" chips", leave=False, disable=None)
    count = sum(export_chip(results, stored, drafts) for stored in shown)
    said = [f"Wrote {count:,} chips to {folder}."]
    if missing := len(regions) - count:
        said.append(f"{missing:,} more were shed, are damaged, or have not yet arrived.")
    return said
