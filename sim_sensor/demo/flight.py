"""Flies the demonstration."""

import json
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from swathsift.sim_sensor.demo.processes import Processes, free_addresses
from swathsift.sim_sensor.link import LinkModel
from swathsift.sim_sensor.link_relay import simulated_link
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.stream.errors import InputError
from swathsift.stream.onboard.picture import FlightPicture
from swathsift.stream.store.results import open_results

log = logging.getLogger(__name__)

RADIO = LinkModel(rate=5760, delay=0.02)
_MARKER = ".swathsift-demo"


@dataclass(frozen=True)
class Folders:
    top: Path

    @property
    def air(self) -> Path:
        return self.top / "air"

    @property
    def ground(self) -> Path:
        return self.top / "ground"

    @property
    def picture(self) -> Path:
        return self.top / "flight.png"

    def prepare(self) -> None:
        """Clears an earlier demonstration, but never a real flight's results."""
        for folder in filter(Path.exists, (self.air, self.ground)):
            if not (folder / _MARKER).exists():
                raise InputError(f"{folder} exists and is not the demo's: choose another --out.")
        for folder in (self.air, self.ground):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            (folder / _MARKER).touch()


def fly(simulation: Simulation, folders: Folders) -> int:
    """Until every alert and preview is down. Returns the bytes that went over the radio."""
    feed, radio, station = free_addresses(3)
    lines = simulation.flight.length or 0
    with Processes(folders.top) as processes, simulated_link(radio, station, RADIO) as link:
        log.info("Starting the ground station and the pipeline; a first start compiles kernels.")
        processes.start("ground", "--bind", station, "--out", folders.ground)
        downlink = ("--downlink", radio, "--link-rate", int(RADIO.rate), "--aircraft", "demo")
        processes.start("run", "--sensor", feed, "--out", folders.air, *downlink)
        picture = _picture_of(simulation)
        processes.wait_until(lambda: processes.has_said("run", "Ready"))
        processes.start("sensor", "--bind", feed, "--lines", lines)
        log.info("Flying...")
        with tqdm(total=lines, unit=" lines", leave=False, disable=None) as bar:

            def has_landed() -> bool:
                bar.update(summary_in(folders.air)["lines_received"] - bar.n)
                with open_results(folders.air) as results:
                    return bool(results.run_ends())

            processes.wait_until(has_landed)
        processes.wait_until(lambda: _previews_are_down(folders))
        processes.stop("run")
        radio_bytes = link.down.meter.total
    with open_results(folders.ground) as results:
        found = [stored.region for stored in results.regions()]
    picture.save(folders.picture, found, simulation.targets)
    return radio_bytes


def summary_in(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "summary.json").read_text())


def _picture_of(simulation: Simulation) -> FlightPicture:
    """The seed fixes the scene, so these are the lines that the sensor will send."""
    picture = FlightPicture(simulation.flight.camera)
    for line in simulation.flight.lines():
        picture.add(line)
    return picture


def _previews_are_down(folders: Folders) -> bool:
    with open_results(folders.air) as air, open_results(folders.ground) as ground:
        spooled = sum(air.preview_stored_ns(each.id) is not None for each in air.regions())
        arrived = sum(ground.preview_stored_ns(each.id) is not None for each in ground.regions())
    return arrived >= spooled
