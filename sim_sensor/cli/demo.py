"""`swathsift demo`: the whole system on this machine."""

from pathlib import Path

import click

from swathsift.sim_sensor.demo.flight import Folders, fly
from swathsift.sim_sensor.demo.outcome import describe
from swathsift.sim_sensor.scene.simulation import simulate
from swathsift.sim_sensor.scene.spec import SceneSpec


@click.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="out/demo",
    metavar="DIR",
    help="Where the results go. Default: out/demo.",
)
def demo(out: Path) -> None:
    """Fly a simulated camera, the pipeline and a ground station over a 5,760 B/s radio.

    \b
    Example:
      swathsift demo --out out/demo
    """
    folders, simulation = Folders(out), simulate(SceneSpec())
    folders.prepare()
    radio_bytes = fly(simulation, folders)
    click.echo(describe(simulation, folders, radio_bytes))
