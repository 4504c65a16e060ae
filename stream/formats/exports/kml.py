"""KML: a placemark a row, coloured by its mark."""

import html
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

from swathsift.stream.formats.exports.sheet import Row, Sheet, as_text

_COLOURS = {"unmarked": "ff00ffff", "confirmed": "ff0000ff", "dismissed": "80808080"}  # aabbggrr
# The balloon shows the description alone, since a viewer's own table would take data for HTML.
_STYLE = (
    '<Style id="{}"><IconStyle><color>{}</color></IconStyle>'
    "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
)


def write_kml(sheet: Sheet, stream: TextIO) -> None:
    stream.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    stream.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
    stream.write(f"<name>swathsift {sheet.kind}s</name>\n")
    stream.writelines(_STYLE.format(*style) for style in _COLOURS.items())
    stream.writelines(_placemark(sheet.kind, row) for row in sheet.rows)
    stream.write("</Document></kml>\n")


def _placemark(kind: str, row: Row) -> str:
    texts = {name: text for name, cell in row.cells.items() if (text := as_text(cell))}
    description = "<br/>".join(_as_html(f"{name}: {text}") for name, text in texts.items())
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
