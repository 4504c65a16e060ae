"""`swathsift simulate`: write a simulated flight, with its truth."""

import dataclasses
import json
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
from tqdm import tqdm

from swathsift.sim_sensor.cli.scene_options import path_options, scene_options
from swathsift.sim_sensor.scene.spec import SceneSpec
from swathsift.sim_sensor.sortie.spec import PathSpec
from swathsift.stream.cli.flights import announced
from swathsift.stream.cli.inputs import command_inputs
from swathsift.stream.cli.shared_options import out_folder_option
from swathsift.stream.errors import InputError
from swathsift.stream.formats.contents import head_of
from swathsift.stream.formats.flight import Flight
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.records import Line

if TYPE_CHECKING:
    from swathsift.sim_sensor.scene.simulation import Simulation
    from swathsift.sim_sensor.sortie.flight import SimulatedSortie

SCENE_VERSION = 1
_FORMAT = "swathsift scene"
_ALWAYS_WRITTEN = ("flight.hdr", "flight.bil", "flight.events", "truth.npy", "scene.json")
_OWN_TO_A_FLIGHT = ("lines", "samples", "bands", "terrain")


@click.command()
@click.argument("flight", required=False, type=click.Path(path_type=Path))
@out_folder_option("Where to write flight.hdr, flight.bil, truth.npy and scene.json.")
@scene_options
@path_options
def simulate(flight: Path | None, out: Path, scene: SceneSpec, path: PathSpec | None) -> None:
    """Write a simulated flight, or plant targets, clutter and faults in a recorded FLIGHT.

    \b
    Examples:
      swathsift simulate --out out/sim --lines 500 --samples 256 --bands 60 --seed 1
      swathsift simulate --out out/survey --path survey --lines 600 --samples 256 --bands 32
      swathsift simulate field.hdr --out out/planted --target-fill 0.25,1 --faults stripes
    """
    from swathsift.sim_sensor.scene import simulation
    from swathsift.sim_sensor.sortie import files
    from swathsift.sim_sensor.sortie.flight import SimulatedSortie

    if scene.lines is None:
        raise InputError("An endless flight can't be written to a file; give --lines a number.")
    made: Simulation | SimulatedSortie
    if path:
        made = SimulatedSortie(scene, path)
        scene, beside = made.scene, files.files_of(made)
    else:
        made, beside = simulation.simulate(scene, _recorded(flight) if flight else None), {}
    with Outputs(command_inputs()) as outputs:
        names = (*_ALWAYS_WRITTEN, *beside)
        drafts = outputs.folder(out, "simulate", names, lambda: _described_in(out))
        _check_room(out, made.flight)
        _write_description(drafts / "scene.json", scene, made, planted=flight is not None)
        for name, write in beside.items():
            write(drafts / name)
        _write_truth(drafts / "truth.npy", made)
        _write_lines(drafts / "flight.hdr", made)
    camera = made.flight.camera
    click.echo(
        f"Wrote {out / 'flight.hdr'}: {made.flight.length:,} lines of {camera.samples} samples "
        f"and {camera.bands} bands, with {len(made.targets):,} planted targets."
    )


def _recorded(path: Path) -> Flight:
    from swathsift.stream.formats.readers import read_flight

    for name in _OWN_TO_A_FLIGHT:
        if click.get_current_context().params[name] is not None:
            raise InputError(f"--{name} can't be given with a flight, which has its own.")
    return announced(read_flight(path))


def _check_room(out: Path, flight: Flight) -> None:
    needed = (flight.length or 0) * (flight.camera.line_bytes + flight.camera.samples)
    if needed > (free := shutil.disk_usage(out).free):
        raise InputError(
            f"The flight needs {needed / 1e9:,.1f} GB, and {out} has {free / 1e9:,.1f} GB free."
        )


def _described_in(out: Path) -> list[str]:
    """The files of the simulation that scene.json describes, unless another flight is there now."""
    from swathsift.sim_sensor.sortie.files import AREA, NAVIGATION

    description, header = out / "scene.json", head_of(out / "flight.hdr")
    text = description.read_bytes() if description.is_file() else b""
    if _FORMAT.encode() not in text or (header and b"of run simulated-" not in header):
        return []
    return [*_ALWAYS_WRITTEN, *(name for name in (AREA, NAVIGATION) if name.encode() in text)]


def _write_description(
    path: Path, scene: SceneSpec, made: "Simulation | SimulatedSortie", planted: bool
) -> None:
    from swathsift.sim_sensor.sortie.files import described
    from swathsift.sim_sensor.sortie.flight import SimulatedSortie

    dead, hot = made.stuck_columns
    unused = (*_OWN_TO_A_FLIGHT, "rate") if planted else ()
    options = dataclasses.asdict(scene)
    description = {
        "format": _FORMAT,
        "version": SCENE_VERSION,
        "options": {name: options[name] for name in options if name not in unused},
        "targets": [dataclasses.asdict(target) for target in made.targets],
        "dead_columns": dead,
        "hot_columns": hot,
    }
    if isinstance(made, SimulatedSortie):
        description |= described(made)
    path.write_text(json.dumps(description, indent=2) + "\n", encoding="utf-8")


def _write_truth(path: Path, made: "Simulation | SimulatedSortie") -> None:
    """A row at a time, so that a long flight takes no more memory than a short one."""
    shape = (made.flight.length, made.flight.camera.samples)
    with path.open("wb") as file:
        header = {"descr": "|b1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(row.tobytes() for row in made.truth_rows())


def _write_lines(path: Path, made: "Simulation | SimulatedSortie") -> None:
    from swathsift.stream.formats.recording.writer import FlightWriter

    flight = made.flight
    start = (flight.camera, made.run, flight.settings, flight.references)
    with (
        FlightWriter(path, *start, geometry=flight.geometry) as to,
        tqdm(total=flight.length, unit=" lines", disable=None) as bar,
    ):
        for event in flight.events():
            to.write(event)
            bar.update(isinstance(event, Line))
        to.close(flight.lines_sent)
