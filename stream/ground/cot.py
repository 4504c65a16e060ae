"""Finds as Cursor-on-Target events, which TAK shows on the field team's map."""

import json
import xml.etree.ElementTree as ET
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta

from swathsift.stream.formats.exports.sheet import as_text
from swathsift.stream.records import Place
from swathsift.stream.results.utm import to_utm

_SPOT_MARKER = "b-m-p-s-m"
_DELETION = "t-x-d-d"
_RED = "-65536"  # as signed ARGB
_UNKNOWN = "9999999"
_LIFETIME = timedelta(days=7)
_MOST_NOTE_CHARACTERS = 4000  # escaped, it still fits a datagram


@dataclass(frozen=True, slots=True)
class Marker:
    """All that the team is told of a find, so a change in it is a reason to send it again."""

    place: Place
    note: str

    def as_json(self) -> str:
        return json.dumps(astuple(self))


def marker_event(store_token: bytes, find: int, marker: Marker) -> bytes:
    place = marker.place
    event, detail = _event(_uid(store_token, find), _SPOT_MARKER, place)
    ET.SubElement(detail, "contact", callsign=f"Find {find}")
    ET.SubElement(detail, "color", argb=_RED)
    ET.SubElement(detail, "usericon", iconsetpath=f"COT_MAPPING_SPOTMAP/{_SPOT_MARKER}/{_RED}")
    ET.SubElement(detail, "archive")
    where = f"Within {place.error_m:.1f} m of {to_utm(place)}."
    note = as_text(marker.note[:_MOST_NOTE_CHARACTERS])
    ET.SubElement(detail, "remarks").text = f"{note}\n{where}" if note else where
    return ET.tostring(event, "utf-8")


def withdrawal_event(store_token: bytes, find: int) -> bytes:
    uid = _uid(store_token, find)
    event, detail = _event(f"{uid}-withdrawn", _DELETION, Place(0, 0, float(_UNKNOWN)))
    ET.SubElement(detail, "link", uid=uid, relation="none", type=_SPOT_MARKER)
    ET.SubElement(detail, "__forcedelete")
    return ET.tostring(event, "utf-8")


def _uid(store_token: bytes, find: int) -> str:
    return f"swathsift-{store_token.hex()}-{find}"


def _event(uid: str, kind: str, place: Place) -> tuple[ET.Element, ET.Element]:
    """The event, and its detail."""
    now = datetime.now(UTC)
    time, stale = (f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z" for moment in (now, now + _LIFETIME))
    event = ET.Element(
        "event", version="2.0", uid=uid, type=kind, how="m-g", time=time, start=time, stale=stale
    )
    ET.SubElement(
        event,
        "point",
        lat=f"{place.latitude:.7f}",
        lon=f"{place.longitude:.7f}",
        hae=_UNKNOWN,
        ce=f"{place.error_m:.2f}",
        le=_UNKNOWN,
    )
    return event, ET.SubElement(event, "detail")
