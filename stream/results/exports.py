"""A folder's results, made ready for other programs."""

import logging
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path

from swathsift.stream.formats.contents import head_of
from swathsift.stream.formats.envi.writer import write_envi
from swathsift.stream.formats.exports.sheet import Row, Sheet
from swathsift.stream.records import PLAIN_FIELDS, Camera, Chip, Place
from swathsift.stream.results.derived import REGION_KEYS, place_fields, region_fields
from swathsift.stream.results.finds import Find
from swathsift.stream.results.reader import Results
from swathsift.stream.results.utm import to_utm
from swathsift.stream.store.marks import Mark
from swathsift.stream.store.tables import StoredRegion
from swathsift.stream.wire.packing import MalformedError

log = logging.getLogger(__name__)

_DESCRIPTION = "swathsift region {}"
_COLUMNS = (*REGION_KEYS, "utm", "mark", "note")


def export_rows(results: Results, finds: bool = False) -> Sheet:
    """A row for each region, in order of arrival, or for each find, the highest priority first."""
    with results.snapshot():
        regions = {stored.id: stored for stored in results.regions()}
        merged, marks = results.finds(), results.marks()
    if finds:
        merged.sort(key=lambda find: -find.rank)
        rows = [_find_row(find, regions[find.best]) for find in merged]
        return Sheet("find", (*_COLUMNS, "sightings", "regions", "best"), rows)
    find_of = {id: find.id for find in merged for id in find.regions}
    rows = [_region_row(each, marks.get(id, Mark()), find_of[id]) for id, each in regions.items()]
    return Sheet("region", (*_COLUMNS, "find"), rows)


def chip_files(id: int | str) -> tuple[str, str]:
    """The names of a chip's header and data."""
    return f"{id}.hdr", f"{id}.bil"


def chips_in(folder: Path) -> Iterator[str]:
    """The files of the chips that were exported to a folder. Their headers say what they are."""
    for header in folder.glob("[0-9]*.hdr"):
        if f"description = {{{_DESCRIPTION.format(header.stem)}}}".encode() in head_of(header):
            yield from chip_files(header.stem)


def export_chip(results: Results, stored: StoredRegion, folder: Path) -> bool:
    """Write `<id>.hdr` and `<id>.bil`. False if the store has no sound chip for the region."""
    try:
        chip = results.chip(stored.id)
    except MalformedError as fault:
        log.warning("Skipped chip %d: %s.", stored.id, fault)
        return False
    if chip is not None:
        camera = _fitting(results.camera(stored.id), chip)
        write_envi(folder / chip_files(stored.id)[0], chip.values, camera, _entries(stored, chip))
    return chip is not None


def _region_row(stored: StoredRegion, mark: Mark, find: int) -> Row:
    place = stored.region.place
    cells = region_fields(stored)
    cells.update(utm=_utm(place), mark=mark.verdict, note=mark.note, find=find)
    return Row(stored.id, place, cells)


def _find_row(find: Find, best: StoredRegion) -> Row:
    """Its best sighting's row, but for what belongs to the find as a whole."""
    cells = region_fields(best) | place_fields(find.place)
    cells.update(id=find.id, utm=_utm(find.place), mark=find.verdict, note=find.note)
    cells.update(sightings=len(find.regions), regions=find.regions, best=find.best)
    return Row(find.id, find.place, cells)


def _utm(place: Place | None) -> str | None:
    return str(to_utm(place)) if place else None


def _fitting(camera: Camera | None, chip: Chip) -> Camera:
    """A chip may reach the ground before its camera's description does."""
    _, bands, samples = chip.values.shape
    if camera is not None and camera.bands == bands:
        return camera
    return Camera(samples, bands, chip.values.dtype)


def _entries(stored: StoredRegion, chip: Chip) -> dict[str, object]:
    return {
        "description": _DESCRIPTION.format(stored.id),
        "x start": chip.first_sample + 1,
        "y start": chip.first_line + 1,
        "swathsift aircraft": stored.aircraft,
        "swathsift run": stored.region.run,
        "swathsift score": stored.region.score,
        "swathsift scale": chip.scale,
        "swathsift place": astuple(stored.region.place) if stored.region.place else None,
        "swathsift label": stored.region.label,
        **{f"swathsift {name}": getattr(stored.region, name) for name in PLAIN_FIELDS},
    }
