"""A folder's results in other programs' formats."""

import csv
import logging
from collections.abc import Iterable
from pathlib import Path

from swathsift.stream.formats.envi_writer import write_envi
from swathsift.stream.records import Camera, Chip
from swathsift.stream.store.derived import region_fields
from swathsift.stream.store.results import Results
from swathsift.stream.store.tables import BOX_COLUMNS as REGION_COLUMNS
from swathsift.stream.store.tables import StoredRegion
from swathsift.stream.wire.packing import MalformedError

log = logging.getLogger(__name__)

_CSV_COLUMNS = ["id", "aircraft", "run", *REGION_COLUMNS]


def export_chips(results: Results, regions: Iterable[StoredRegion], folder: Path) -> int:
    """Write `<id>.hdr` and `<id>.bil` for each region that has its chip. Returns how many."""
    folder.mkdir(parents=True, exist_ok=True)
    count = 0
    for stored in regions:
        try:
            chip = results.chip(stored.id)
        except MalformedError as fault:
            log.warning("Skipped chip %d: %s.", stored.id, fault)
            continue
        if chip is not None:
            camera = _fitting(results.camera(stored.id), chip)
            write_envi(folder / f"{stored.id}.hdr", chip.values, camera, _entries(stored, chip))
            count += 1
    return count


def export_csv(regions: Iterable[StoredRegion], file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("w", newline="", encoding="utf-8") as stream:
        # Quoted, text stays one cell even for a spreadsheet that splits on semicolons.
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        stream.write(",".join(_CSV_COLUMNS) + "\r\n")
        writer.writerows(map(_inert, region_fields(stored).values()) for stored in regions)


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def _fitting(camera: Camera | None, chip: Chip) -> Camera:
    """A chip may reach the ground before its camera's description does."""
    _, bands, samples = chip.values.shape
    if camera is not None and camera.bands == bands:
        return camera
    return Camera(samples, bands, chip.values.dtype)


def _entries(stored: StoredRegion, chip: Chip) -> dict[str, object]:
    return {
        "description": f"swathsift region {stored.id}",
        "x start": chip.first_sample + 1,
        "y start": chip.first_line + 1,
        "swathsift aircraft": stored.aircraft,
        "swathsift run": stored.region.run,
        "swathsift score": stored.region.score,
        "swathsift scale": chip.scale,
    }
