"""Latitudes and longitudes on the wire: whole steps of 10⁻⁷ degrees, about a centimetre."""

from swathsift.stream.wire.packing import MalformedError

Position = tuple[float, float]  # latitude, longitude

STEPS_PER_DEGREE = 10**7
_HALF_TURN = 180 * STEPS_PER_DEGREE


def is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 360


def to_steps(latitude: float, longitude: float) -> tuple[int, int]:
    north, east = (round(float(angle) * STEPS_PER_DEGREE) for angle in (latitude, longitude))
    return north, wrapped(east)


def from_steps(north: int, east: int) -> Position:
    if abs(north) > _HALF_TURN // 2:
        raise MalformedError("a latitude lies beyond a pole")
    return north / STEPS_PER_DEGREE, wrapped(east) / STEPS_PER_DEGREE


def wrapped(east: int) -> int:
    return (east + _HALF_TURN) % (2 * _HALF_TURN) - _HALF_TURN
