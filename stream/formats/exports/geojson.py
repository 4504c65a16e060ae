"""GeoJSON: a feature a row, with null geometry where there is no place."""

import json
from typing import TextIO

from swathsift.stream.formats.exports.sheet import Sheet


def write_geojson(sheet: Sheet, stream: TextIO) -> None:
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
