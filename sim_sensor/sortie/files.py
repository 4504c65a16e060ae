"""What a sortie knows besides its lines, as files."""

import csv
import dataclasses
import functools
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from swathsift.sim_sensor.sortie.fixes import on_globe
from swathsift.sim_sensor.sortie.flight import SimulatedSortie
from swathsift.sim_sensor.sortie.path import Area

NAVIGATION, AREA = "navigation.csv", "area.geojson"
_COLUMNS = ("time", "latitude", "longitude", "altitude", "roll", "pitch", "heading")


def files_of(sortie: SimulatedSortie) -> dict[str, Callable[[Path], None]]:
    """Each file's usual name, and what writes it."""
    files = {NAVIGATION: functools.partial(_write_navigation, sortie)}
    if area := sortie.path.area:
        files[AREA] = functools.partial(_write_area, area, sortie.spec.origin)
    return dict(files)


def _write_navigation(sortie: SimulatedSortie, path: Path) -> None:
    """A plain log, with times in Unix seconds."""
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(_COLUMNS)
        for fix in sortie.fixes():
            place = (f"{degrees:.9f}" for degrees in (fix.latitude, fix.longitude))
            rest = (f"{value:.4f}" for value in (fix.altitude, fix.roll, fix.pitch, fix.heading))
            rows.writerow((f"{fix.time_ns / 1e9:.3f}", *place, *rest))


def _write_area(area: Area, origin: tuple[float, float], path: Path) -> None:
    east = np.array([area.west, area.east, area.east, area.west, area.west])
    north = np.array([area.south, area.south, area.north, area.north, area.south])
    latitudes, longitudes, _ = on_globe(origin, east, north)
    ring = np.column_stack([longitudes, latitudes]).round(9).tolist()
    feature = {
        "type": "Feature",
        "properties": {"name": "search area"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    collection = {"type": "FeatureCollection", "features": [feature]}
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8")


def described(sortie: SimulatedSortie) -> dict[str, object]:
    """Its part of scene.json."""
    boxes: dict[object, list[object]] = {target: [] for target in sortie.targets}
    for sighting in sortie.sightings:
        box = dataclasses.asdict(sighting)
        del box["target"]
        boxes[sighting.target].append(box)
    return {
        "path": dataclasses.asdict(sortie.spec),
        "files": list(files_of(sortie)),
        "stretches": [dataclasses.asdict(stretch) for stretch in sortie.stretches],
        "targets": [
            dataclasses.asdict(target) | {"sightings": boxes[target]} for target in sortie.targets
        ],
    }
