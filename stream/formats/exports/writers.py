"""The formats that a sheet can be written in. Each is also a flag of `swathsift export`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from swathsift.stream.formats.exports.geojson import write_geojson
from swathsift.stream.formats.exports.kml import write_kml
from swathsift.stream.formats.exports.sheet import Sheet
from swathsift.stream.formats.exports.spreadsheet import write_csv
from swathsift.stream.formats.outputs import Format


@dataclass(frozen=True, slots=True)
class Writer:
    write: Callable[[Sheet, TextIO], None]
    media_type: str
    purpose: str
    format: Format

    def save(self, sheet: Sheet, file: Path) -> None:
        with file.open("w", newline="", encoding="utf-8") as stream:
            self.write(sheet, stream)


WRITERS = {
    "geojson": Writer(
        write_geojson, "application/geo+json", "GeoJSON, for QGIS", Format((".geojson", ".json"))
    ),
    "kml": Writer(
        write_kml,
        "application/vnd.google-earth.kml+xml",
        "KML, for Google Earth",
        Format((".kml",)),
    ),
    "csv": Writer(write_csv, "text/csv", "a table, for a spreadsheet", Format((".csv",))),
}
