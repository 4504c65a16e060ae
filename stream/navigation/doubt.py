"""What may be wrong with a pose beyond the stated errors, and why."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """Each is a bound, which widens the radius by its whole effect."""

    height: float = 0.0  # above the ground, in metres
    tilt: float = 0.0  # in degrees
    heading: float = 0.0
    seconds: float = 0.0
    metres: float = 0.0  # of the position
    roll_sign: bool = False  # the roll may be reversed
    cause: str | None = None  # the end of a sentence, if the user can do something about it

    def plus(self, other: "Doubt") -> "Doubt":
        """Both together, under the first cause."""
        if other == NO_DOUBT:
            return self
        return Doubt(
            self.height + other.height,
            self.tilt + other.tilt,
            self.heading + other.heading,
            self.seconds + other.seconds,
            self.metres + other.metres,
            self.roll_sign or other.roll_sign,
            self.cause or other.cause,
        )


NO_DOUBT = Doubt()
