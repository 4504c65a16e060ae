"""`swathsift simulate`: write a simulated flight, with its truth."""

import shutil
from pathlib import Path

import click

from swathsift.sim_sensor.cli.scene_options import scene_options
from swathsift.sim_sensor.scene.spec import OWN_TO_A_RECORDING, PathSpec, SceneSpec
from swathsift.stream.cli.inputs import announced, command_inputs
from swathsift.stream.cli.shared_options import PATH, out_folder_option
from swathsift.stream.errors import InputError
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.outputs import Outputs


@click.command()
@click.argument("flight", required=False, type=PATH)
@out_folder_option("Where to write flight.hdr, flight.bil, truth.npy and scene.json.")
@scene_options
def simulate(flight: Path | None, out: Path, scene: SceneSpec, path: PathSpec | None) -> None:
    """Write a simulated flight, or plant targets, clutter and faults in a recorded FLIGHT.

    \b
    Examples:
      swathsift simulate --out out/sim --lines 500 --samples 256 --bands 60 --seed 1
      swathsift simulate --out out/survey --path survey --lines 600 --samples 256 --bands 32
      swathsift simulate field.hdr --out out/planted --target-fill 0.25,1 --faults stripes
    """
    from swathsift.sim_sensor.scene.files import earlier_files, file_names, write_files
    from swathsift.sim_sensor.scene.simulation import Simulation

    if scene.lines is None:
        raise InputError("An endless flight can't be written to a file; give --lines a number.")
    made = Simulation(scene, path, over=_recorded(flight) if flight else None)
    with Outputs(command_inputs()) as outputs:
        drafts = outputs.folder(out, "simulate", file_names(made), lambda: earlier_files(out))
        _check_room(out, made.flight)
        write_files(made, drafts)
    camera = made.flight.camera
    click.echo(
        f"Wrote {out / 'flight.hdr'}: {made.flight.length:,} lines of {camera.samples} samples "
        f"and {camera.bands} bands, with {len(made.targets):,} planted targets."
    )


def _recorded(path: Path) -> Flight:
    from swathsift.stream.formats.readers import read_flight

    for name in OWN_TO_A_RECORDING:
        if click.get_current_context().params[name] is not None:
            raise InputError(f"--{name} can't be given with a flight, which has its own.")
    return announced(read_flight(path))


def _check_room(out: Path, flight: Flight) -> None:
    needed = (flight.length or 0) * (flight.camera.line_bytes + flight.camera.samples)
    if needed > (free := shutil.disk_usage(out).free):
        raise InputError(
            f"The flight needs {needed / 1e9:,.1f} GB, and {out} has {free / 1e9:,.1f} GB free."
        )
