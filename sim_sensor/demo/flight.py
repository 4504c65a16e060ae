"""Flies the demonstration."""

import contextlib
import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from swathsift.sim_sensor.demo.folders import AIRCRAFT, Folders
from swathsift.sim_sensor.demo.plans import DemoPlan
from swathsift.sim_sensor.demo.processes import Processes, free_addresses
from swathsift.sim_sensor.link import LinkModel
from swathsift.sim_sensor.link_relay import simulated_link
from swathsift.sim_sensor.scene.files import AREA, files_of
from swathsift.sim_sensor.scene.simulation import Simulation
from swathsift.stream.formats.outputs import Outputs
from swathsift.stream.ground.web.report import write_report
from swathsift.stream.replay.picture import FlightPicture
from swathsift.stream.results.reader import Results, open_results
from swathsift.stream.wire.items import Tier

log = logging.getLogger(__name__)

RADIO = LinkModel(rate=5760, delay=0.02)


@dataclass(frozen=True)
class Landing:
    sortie: Simulation
    radio_bytes: int
    processes: Processes  # the pipeline and the ground station, which still run


@contextlib.contextmanager
def flown(plan: DemoPlan, folders: Folders, http_port: int | None = None) -> Iterator[Landing]:
    """Enters once all but the chips and strips is down, and the picture and report are made."""
    sortie = plan.sortie()
    feed, radio, station = free_addresses(3)
    with contextlib.ExitStack() as stack:
        outputs = stack.enter_context(Outputs())
        drafts = Folders(folders.prepare(outputs))
        link = stack.enter_context(simulated_link(radio, station, RADIO))
        processes = stack.enter_context(Processes(folders.logs))
        log.info("Starting the ground station and the pipeline; a first start compiles kernels.")
        page = () if http_port is None else ("--http", http_port)
        processes.start("ground", "--bind", station, "--out", folders.ground, *page)
        downlink = ("--downlink", radio, "--link-rate", int(RADIO.rate), "--aircraft", AIRCRAFT)
        geometry = _geometry_flags(sortie, folders)
        processes.start("run", "--sensor", feed, "--out", folders.air, *downlink, *geometry)
        processes.wait_until(lambda: processes.has_said("ground", "Listening"))
        if page:
            log.info("Watch the flight at %s", page_address(processes))
        picture = _picture_of(sortie)
        processes.wait_until(lambda: processes.has_said("run", "Ready"))
        processes.start("sensor", "--bind", feed, *plan.flags())
        log.info("Flying for %.0f seconds...", sortie.path.seconds)
        _await_landing(processes, folders, sortie.flight.length or 0)
        processes.wait_until(lambda: _first_look_is_down(folders))
        with open_results(folders.ground) as results:
            found = [stored.region for stored in results.regions()]
        picture.save(drafts.picture, found, sortie.sightings)
        write_report(folders.ground, drafts.report)
        outputs.commit()
        yield Landing(sortie, link.down.meter.total, processes)


def page_address(processes: Processes) -> str:
    """As the ground station gives it, once it serves."""
    processes.wait_until(lambda: processes.has_said("ground", "http://"))
    return next(word for word in processes.said("ground").split() if word.startswith("http://"))


def summary_in(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "summary.json").read_text())


def _geometry_flags(sortie: Simulation, folders: Folders) -> list[object]:
    flags: list[object] = ["--fov", sortie.spec.fov, "--ground-height", 0]
    if write_area := files_of(sortie).get(AREA):
        write_area(folders.air / AREA)
        flags += ["--area", folders.air / AREA]
    return flags


def _picture_of(sortie: Simulation) -> FlightPicture:
    """The seed fixes the scene, so these are the lines that the sensor will send."""
    picture = FlightPicture(sortie.flight.camera)
    for line in sortie.flight.lines():
        picture.add(line)
    return picture


def _await_landing(processes: Processes, folders: Folders, lines: int) -> None:
    with tqdm(total=lines, unit=" lines", leave=False, disable=None) as bar:

        def has_landed() -> bool:
            air = summary_in(folders.air)
            counted = air["lines_received"] + air["lines_gated"] + air["lines_missing"]
            bar.update(counted - bar.n)
            with open_results(folders.air) as results:
                return counted >= lines and bool(results.run_ends())

        processes.wait_until(has_landed)


def _first_look_is_down(folders: Folders) -> bool:
    """Every alert, preview and point of the track; and the ground's summary has counted them."""

    def counts(results: Results) -> tuple[int, ...]:
        with results.snapshot() as cursor:
            tiers = (Tier.PREVIEW, Tier.TRACK)
            return cursor.regions, *(len(results.arrivals(tier)) for tier in tiers)

    with open_results(folders.air) as air, open_results(folders.ground) as ground:
        spooled, arrived = counts(air), counts(ground)
    summary = summary_in(folders.ground)
    return arrived == spooled and (summary["regions"], summary["previews"]) == spooled[:2]
