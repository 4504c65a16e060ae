"""The formats that a sheet can be written in. Each is also a flag of `swathsift export`."""

import csv
import html
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

from swathsift.stream.formats.exports.sheet import Cell, Row, Sheet, as_text, for_people
from swathsift.stream.formats.outputs import Format

_KML_COLOURS = {
    "unmarked": "ff00ffff",
    "confirmed": "ff0000ff",
    "dismissed": "80808080",
}  # aabbggrr
# The balloon shows the description alone, since a viewer's own table would take data for HTML.
_KML_STYLE = (
    '<Style id="{}"><IconStyle><color>{}</color></IconStyle>'
    "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
)

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def _write_geojson(sheet: Sheet, stream: TextIO) -> None:
    """A feature a row, with null geometry where there is no place."""
    stream.write('{"type": "FeatureCollection", "features": [')
    for index, row in enumerate(sheet.rows):
        place = row.place
        point = place and {"type": "Point", "coordinates": [place.longitude, place.latitude]}
        feature = {
            "type": "Feature",
            "id": row.id,
            "geometry": point,
            "properties": dict(row.cells),
        }
        stream.write(("," if index else "") + "\n" + json.dumps(feature))
    stream.write("\n]}\n")


def _write_kml(sheet: Sheet, stream: TextIO) -> None:
    """A placemark a row, coloured by its mark."""
    stream.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    stream.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
    stream.write(f"<name>swathsift {sheet.kind}s</name>\n")
    stream.writelines(_KML_STYLE.format(*style) for style in _KML_COLOURS.items())
    stream.writelines(_placemark(sheet.kind, row) for row in sheet.rows)
    stream.write("</Document></kml>\n")


def _placemark(kind: str, row: Row) -> str:
    texts = {name: text for name, cell in row.cells.items() if (text := as_text(cell))}
    lines = (f"{name}: {for_people(name, text)}" for name, text in texts.items())
    description = "<br/>".join(map(_as_html, lines))
    data = "".join(
        f"<Data name={quoteattr(name)}><value>{escape(text)}</value></Data>"
        for name, text in texts.items()
    )
    point = ""
    if place := row.place:
        point = (
            f"<Point><coordinates>{place.longitude:.7f},{place.latitude:.7f}</coordinates></Point>"
        )
    return (
        f"<Placemark><name>{kind} {row.id}</name><description>{escape(description)}</description>"
        f"<styleUrl>#{texts.get('mark', 'unmarked')}</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>{point}</Placemark>\n"
    )


def _as_html(text: str) -> str:
    """Viewers render a description as HTML, and fill in whatever looks like $[name]."""
    return html.escape(text).replace("$", "&#36;").replace("\n", "<br/>")


def _write_csv(sheet: Sheet, stream: TextIO) -> None:
    """A table whose text stays text in a spreadsheet. `stream` must not translate newlines."""
    stream.write(",".join(sheet.columns) + "\r\n")
    # Quoted, text stays one cell even for a spreadsheet that splits on semicolons.
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_inert(row.cells.get(name)) for name in sheet.columns] for row in sheet.rows)


def _inert(cell: Cell) -> str | float:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    text = as_text(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


@dataclass(frozen=True, slots=True)
class Writer:
    """An export format. `purpose` ends its flag's help: "Write the regions as ..."."""

    write: Callable[[Sheet, TextIO], None]
    media_type: str
    purpose: str
    format: Format

    def save(self, sheet: Sheet, file: Path) -> None:
        """Write the sheet to a file, in UTF-8."""
        with file.open("w", newline="", encoding="utf-8") as stream:
            self.write(sheet, stream)


WRITERS = {
    "geojson": Writer(
        _write_geojson, "application/geo+json", "GeoJSON, for QGIS", Format((".geojson", ".json"))
    ),
    "kml": Writer(
        _write_kml,
        "application/vnd.google-earth.kml+xml",
        "KML, for Google Earth",
        Format((".kml",)),
    ),
    "csv": Writer(_write_csv, "text/csv", "a table, for a spreadsheet", Format((".csv",))),
}
