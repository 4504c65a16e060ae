"""`swathsift study`: reproduce a paper's table or figure."""

import pkgutil
from pathlib import Path

import click

from swathsift.stream.cli.shared_options import out_folder_option

# Each names a module of `studies` with `run(out, quick) -> str`, which returns its report.
STUDIES = (
    "clutter-robustness",
    "ga0-examples",
    "ga0-table",
    "gmrf-cost",
    "gmrf-estimators",
    "landcover",
    "multiscale-texture",
    "multispectral-fields",
)


@click.command()
@click.argument("name", type=click.Choice(STUDIES))
@out_folder_option("Where report.md, the tables and the plots go.")
@click.option("--quick", is_flag=True, help="Fewer runs and smaller fields: a rough look.")
def study(name: str, out: Path, quick: bool) -> None:
    """Reproduce a paper's table or figure beside its published values.

    \b
    Example:
      swathsift study ga0-table --out out/table
    """
    run = pkgutil.resolve_name(f"swathsift.sim_sensor.studies.{name.replace('-', '_')}:run")
    out.mkdir(parents=True, exist_ok=True)
    report = run(out, quick)
    (out / "report.md").write_text(report + "\n", encoding="utf-8")
    click.echo(report)
