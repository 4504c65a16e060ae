"""Where the aircraft is at each moment, and how it lies.

Places are metres east and north of the origin, on flat ground. Angles are radians: roll is
positive with the right wing down, pitch with the nose up, and heading clockwise from north.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.integrate import cumulative_trapezoid

from swathsift.sim_sensor.sortie.spec import MOST_BANK, PathSpec

Phase = Literal["take-off", "hover", "transit", "pass", "turn"]

PASSES = 4
PASS_SPACING = 0.7  # of the swath, so that neighbouring passes share the rest
_LEAD = 0.25  # of the swath: flown straight before the search area, and after it
_GRAVITY = 9.81
_MOST_SIDEWAYS = _GRAVITY * math.tan(math.radians(MOST_BANK))  # m/s² in a turn
_ACCELERATION = 4.0  # m/s²
_CLIMB = 8.0  # m/s
_PAD_HEIGHT = 0.5  # of the camera, before take-off
_HOVER_S = 4.0
_ONWARD_S = 1.0  # past the last line, for the fix that follows it
_ROLL_PERIOD_S, _PITCH_PERIOD_S = 5.0, 7.3

# Each leg is tabulated at these shares of its time.
_SHARES = np.linspace(0, 1, 1025)
_EASED = _SHARES**2 * (3 - 2 * _SHARES)
# A turn rolls in for its first quarter and out for its last. This is its rate, with a mean of 1.
_TURNING = np.interp(np.minimum(_SHARES, 1 - _SHARES) * 4, _SHARES, _EASED) / 0.75


@dataclass(frozen=True)
class Leg:
    """The speed and the height ease from the last leg's to these."""

    phase: Phase
    seconds: float
    speed: float
    height: float
    turn: float = 0.0  # to the right


@dataclass(frozen=True)
class Area:
    """A rectangle of ground."""

    west: float
    east: float
    south: float
    north: float


@dataclass(frozen=True, eq=False)
class Poses:
    """A value for each of several moments."""

    east: np.ndarray
    north: np.ndarray
    height: np.ndarray
    roll: np.ndarray
    pitch: np.ndarray
    heading: np.ndarray


class FlightPath:
    """It sets off northwards. `seconds` is the whole flight's, or for a survey each pass's."""

    def __init__(self, spec: PathSpec, seconds: float) -> None:
        self._spec = spec
        self.area: Area | None = None  # what a survey is to search
        if spec.path == "survey":
            self.legs, self.area = _survey(spec, seconds)
            start = Leg("take-off", 0, 0, _PAD_HEIGHT)
        else:
            start = Leg("pass", seconds, spec.speed, spec.height)
            self.legs = [start] if spec.path == "straight" else _turn(spec, seconds)
        self.seconds = sum(leg.seconds for leg in self.legs)
        onward = dataclasses.replace(self.legs[-1], seconds=_ONWARD_S)
        self._times, *self._table = _flown(start, [*self.legs, onward])

    def poses(self, times: np.ndarray) -> Poses:
        spec = self._spec
        east, north, height, course, bank = (
            np.interp(times, self._times, column) for column in self._table
        )
        cycles = 2 * np.pi * times
        roll = bank + math.radians(spec.roll) * np.sin(cycles / _ROLL_PERIOD_S)
        pitch = math.radians(spec.pitch) * np.sin(cycles / _PITCH_PERIOD_S)
        crab = np.arctan(spec.wind * np.cos(course) / spec.speed)  # the nose points upwind
        return Poses(east, north, height, roll, pitch, course - crab)


def _turn(spec: PathSpec, seconds: float) -> list[Leg]:
    """The middle half of the flight turns right: by a right angle, if there is time to."""
    straight = Leg("pass", seconds / 4, spec.speed, spec.height)
    angle = min(math.pi / 2, _MOST_SIDEWAYS / spec.speed / _TURNING.max() * seconds / 2)
    return [straight, Leg("turn", seconds / 2, spec.speed, spec.height, angle), straight]


def _survey(spec: PathSpec, pass_seconds: float) -> tuple[list[Leg], Area]:
    """A multirotor's lawnmower pattern. It slows down for the turns, to keep its bank in bounds."""
    spacing, lead = PASS_SPACING * spec.swath_m, _LEAD * spec.swath_m
    arc = spacing / _integral(np.sin(np.pi * _integral(_TURNING)))[-1]
    slow = min(spec.speed, math.sqrt(_MOST_SIDEWAYS * arc / (math.pi * _TURNING.max())))

    def level(phase: Phase, seconds: float, speed: float, turn: float = 0.0) -> Leg:
        return Leg(phase, seconds, speed, spec.height, turn)

    run_up = level("transit", spec.speed / _ACCELERATION, spec.speed)
    a_pass = level("pass", pass_seconds + 2 * lead / spec.speed, spec.speed)
    braking_s = (spec.speed - slow) / _ACCELERATION
    legs = [level("take-off", spec.height / _CLIMB, 0), level("hover", _HOVER_S, 0), run_up, a_pass]
    for number in range(PASSES - 1):
        legs += [
            level("transit", braking_s, slow),
            level("turn", arc / slow, slow, math.pi * (-1) ** number),
            level("transit", braking_s, spec.speed),
            a_pass,
        ]
    south = run_up.seconds * spec.speed / 2 + lead
    area = Area(-spacing / 2, (PASSES - 0.5) * spacing, south, south + pass_seconds * spec.speed)
    return [leg for leg in legs if leg.seconds], area


def _flown(last: Leg, legs: list[Leg]) -> np.ndarray:
    """Rows of time, east, north, height, course and bank, with a column for each moment."""
    tables, (time, east, north, course) = [], (0.0,) * 4
    for leg in legs:
        speeds = last.speed + (leg.speed - last.speed) * _EASED
        courses = course + leg.turn * _integral(_TURNING)
        table = [
            time + leg.seconds * _SHARES,
            east + leg.seconds * _integral(speeds * np.sin(courses)),
            north + leg.seconds * _integral(speeds * np.cos(courses)),
            last.height + (leg.height - last.height) * _EASED,
            courses,
            np.arctan(speeds * leg.turn * _TURNING / leg.seconds / _GRAVITY),
        ]
        tables.append(table)
        last, (time, east, north, _, course, _) = leg, (row[-1] for row in table)
    return np.hstack(tables)


def _integral(values: np.ndarray) -> np.ndarray:
    return cumulative_trapezoid(values, _SHARES, initial=0)
