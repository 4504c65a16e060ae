"""`swathsift export`"""

from collections.abc import Callable
from pathlib import Path

import click
from tqdm import tqdm

from swathsift.stream.cli.values import FILE
from swathsift.stream.errors import InputError
from swathsift.stream.formats.exports.sheet import Sheet
from swathsift.stream.formats.exports.writers import WRITERS
from swathsift.stream.store.database import REGIONS_NAME, STORE_NAME, SUMMARY_NAME
from swathsift.stream.store.exports import export_chips, export_rows
from swathsift.stream.store.results import Results, open_results


def _sheet_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, writer in reversed(WRITERS.items()):
        help = f"Write the regions as {writer.purpose}."
        command = click.option(f"--{name}", type=FILE, metavar="FILE", help=help)(command)
    return command


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@_sheet_options
@click.option("--finds", is_flag=True, help="In those, a row for each find instead of each region.")
@click.option(
    "--landcover",
    type=click.Path(path_type=Path),
    metavar="MAP",
    help="In those, add the class that a map from `landcover classify` gives each place.",
)
@click.option(
    "--chips",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="FOLDER",
    help="Write each chip as ENVI: ID.hdr and ID.bil.",
)
@click.option("--html", type=FILE, metavar="FILE", help="Write a report that opens in a browser.")
def export(
    folder: Path,
    finds: bool,
    landcover: Path | None,
    chips: Path | None,
    html: Path | None,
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
    if not (sheets or chips or html):
        raise InputError(f"Say what to export: {flags}, --chips or --html.")
    _check_files([*sheets.values(), *([html] if html else [])], landcover)
    with open_results(folder) as results:
        if sheets:
            sheet = export_rows(results, finds)
            _write_sheets(_with_landcover(sheet, landcover) if landcover else sheet, sheets)
        if chips:
            _write_chips(results, chips)
    if html:
        from swathsift.stream.ground.web.report import write_report

        html.parent.mkdir(parents=True, exist_ok=True)
        write_report(folder, html)
        click.echo(f"Wrote the report to {html}.")


def _check_files(files: list[Path], landcover: Path | None) -> None:
    taken = {landcover.resolve()} if landcover else set()
    for file in files:
        if file.resolve().name.startswith((STORE_NAME, REGIONS_NAME, SUMMARY_NAME)):
            raise InputError(f"{file} would take the name of a results folder's own file.")
        if file.resolve() in taken:
            raise InputError(f"{file} is given twice: each export needs a file of its own.")
        taken.add(file.resolve())


def _with_landcover(sheet: Sheet, map_path: Path) -> Sheet:
    from swathsift.stream.analysis.landcover.lookup import classes_under

    return sheet.with_column("landcover", classes_under(map_path, [r.place for r in sheet.rows]))


def _write_sheets(sheet: Sheet, files: dict[str, Path]) -> None:
    for name, file in files.items():
        WRITERS[name].save(sheet, file)
        click.echo(f"Wrote {len(sheet.rows):,} {sheet.kind}s to {file}.")
    unplaced = sum(row.place is None for row in sheet.rows)
    if unplaced and files.keys() != {"csv"}:
        click.echo(f"{unplaced:,} of them have no place, so a map will not show them.")


def _write_chips(results: Results, folder: Path) -> None:
    regions = list(results.regions())
    count = export_chips(results, tqdm(regions, unit=" chips", leave=False, disable=None), folder)
    click.echo(f"Wrote {count:,} chips to {folder}.")
    if missing := len(regions) - count:
        click.echo(f"{missing:,} more were shed, are damaged, or have not yet arrived.")
