"""How a simulated aircraft flies, and what it sees through."""

import math
from dataclasses import dataclass
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.settings.options import Parser, between, one_of, option, parse_fields

PATHS = ("straight", "turn", "survey")
MOST_BANK = 25.0  # degrees
_MOST_OFF_NADIR = 85.0


def _pair(meaning: str, first: Parser, second: Parser) -> Parser:
    def parse(value: Any) -> tuple[float, float]:
        try:
            one, other = value.split(",") if isinstance(value, str) else value
            return first(one), second(other)
        except (TypeError, ValueError):
            raise ValueError(meaning) from None

    return parse


@dataclass(frozen=True)
class PathSpec:
    """The defaults give 1024 samples square pixels of 6 cm at 330 lines a second."""

    path: str = option(
        "straight",
        one_of(PATHS),
        "|".join(PATHS),
        "Fly this path over fixed ground, with navigation. A survey has --lines in each pass.",
    )
    height: float = option(
        120.0, between(5, 10_000), "METRES", "The path's height above the ground. Default: 120."
    )
    speed: float = option(20.0, between(1, 300), "M/S", "Its speed over the ground. Default: 20.")
    fov: float = option(
        29.0, between(1, 120), "DEGREES", "The whole swath, through a pinhole lens. Default: 29."
    )
    roll: float = option(
        2.0, between(0, 45), "DEGREES", "How far it rolls each way, besides banking. Default: 2."
    )
    pitch: float = option(1.0, between(0, 45), "DEGREES", "How far it pitches. Default: 1.")
    wind: float = option(
        2.0, between(-100, 100), "M/S", "Wind from the west, which makes it crab. Default: 2."
    )
    origin: tuple[float, float] = option(
        (57.07, -3.67),
        _pair(
            "a latitude within 89 degrees and a longitude, such as 57.07,-3.67",
            between(-89, 89),
            between(-180, 180),
        ),
        "LAT,LON",
        "Where it starts, on ground at height 0. Default: 57.07,-3.67.",
    )
    nav_noise: tuple[float, float] = option(
        (0.0, 0.0),
        _pair("up to 100 metres and 10 degrees, such as 1,0.2", between(0, 100), between(0, 10)),
        "METRES,DEGREES",
        "The spread of the navigation's drifting errors, on each axis. Default: 0,0.",
    )

    def __post_init__(self) -> None:
        parse_fields(self)
        bank = 0 if self.path == "straight" else MOST_BANK
        if (widest := self.fov / 2 + self.roll + bank) > _MOST_OFF_NADIR:
            raise InputError(
                f"The swath's edge would look {widest:g} degrees from straight down, and the "
                f"limit is {_MOST_OFF_NADIR:g}: lessen --fov or --roll."
            )

    @property
    def swath_m(self) -> float:
        """In level flight."""
        return 2 * self.height * math.tan(math.radians(self.fov) / 2)

    def pixel_m(self, samples: int) -> float:
        return self.swath_m / samples

    def line_rate(self, samples: int) -> float:
        """Lines a second that make the pixels square, as an operator would set the camera."""
        return self.speed / self.pixel_m(samples)
