"""A point of the aircraft's track, with the swath's edges, in about 35 bytes."""

from dataclasses import dataclass

from swathsift.stream.records import TrackPoint
from swathsift.stream.wire.degrees import Position, from_steps, is_on_earth, to_steps, wrapped
from swathsift.stream.wire.packing import pack_record, unpack_record


@dataclass(frozen=True, slots=True)
class _Packed:
    """The edges are counted from the aircraft, since small numbers pack smaller."""

    run: int
    line: int
    time_ns: int | None
    seen: bool
    north: int
    east: int
    left_north: int | None
    left_east: int | None
    right_north: int | None
    right_east: int | None


def encode_track(point: TrackPoint, run: int) -> bytes:
    north, east = to_steps(point.latitude, point.longitude)

    def offset(edge: Position | None) -> tuple[int | None, int | None]:
        if edge is None or not is_on_earth(*edge):
            return None, None
        its_north, its_east = to_steps(*edge)
        return its_north - north, wrapped(its_east - east)

    time_ns = None if point.time_ns is None else int(point.time_ns)
    edges = *offset(point.left), *offset(point.right)
    return pack_record(
        _Packed(run, int(point.line), time_ns, bool(point.seen), north, east, *edges)
    )


def decode_track(data: bytes, run: str) -> TrackPoint:
    packed = unpack_record(_Packed, data)

    def edge(north: int | None, east: int | None) -> Position | None:
        if north is None or east is None:
            return None
        return from_steps(packed.north + north, packed.east + east)

    return TrackPoint(
        run,
        packed.line,
        packed.time_ns,
        *from_steps(packed.north, packed.east),
        edge(packed.left_north, packed.left_east),
        edge(packed.right_north, packed.right_east),
        packed.seen,
    )
