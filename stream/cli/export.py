"""`swathsift export`"""

from pathlib import Path

import click
from tqdm import tqdm

from swathsift.stream.errors import InputError
from swathsift.stream.store.database import STORE_NAME
from swathsift.stream.store.derived import REGIONS_NAME, SUMMARY_NAME
from swathsift.stream.store.exports import export_chips, export_csv
from swathsift.stream.store.results import open_results


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--chips",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="FOLDER",
    help="Write each chip as ENVI: ID.hdr and ID.bil.",
)
@click.option(
    "--csv",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Write the regions as a table.",
)
def export(folder: Path, chips: Path | None, csv: Path | None) -> None:
    """Export the results in DIR, the --out folder of replay, run or ground.

    \b
    Example:
      swathsift export out/ground --chips out/chips --csv out/regions.csv
    """
    if chips is None and csv is None:
        raise InputError("Say what to export: --chips FOLDER, --csv FILE, or both.")
    if csv is not None and csv.name.startswith((STORE_NAME, REGIONS_NAME, SUMMARY_NAME)):
        raise InputError(f"--csv {csv} would take the name of a results folder's own file.")
    with open_results(folder) as results:
        regions = list(results.regions())
        if csv is not None:
            export_csv(regions, csv)
            click.echo(f"Wrote {len(regions):,} regions to {csv}.")
        if chips is not None:
            progress = tqdm(regions, unit=" chips", leave=False, disable=None)
            count = export_chips(results, progress, chips)
            click.echo(f"Wrote {count:,} chips to {chips}.")
            if missing := len(regions) - count:
                click.echo(f"{missing:,} more were shed, are damaged, or have not yet arrived.")
