"""What a simulated flight is made of."""

import dataclasses
import enum
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swathsift.sim_sensor.scene.terrain import TERRAINS
from swathsift.stream.errors import InputError
from swathsift.stream.limits import MAX_BANDS, MAX_SAMPLES, check_line_shape
from swathsift.stream.settings.clutter import MAX_SEED, ClutterSpec
from swathsift.stream.settings.options import (
    Parser,
    between,
    list_of,
    number,
    one_of,
    option,
    parse_fields,
    path,
    whole,
)

DEFAULT_LINES = 2000
MAX_LINES = 100_000_000  # three and a half days at 330 lines a second
DEFAULT_BANDS = 224
_GROUNDS = ("mosaic", *TERRAINS)


class Chance(enum.IntEnum):
    """Each part draws from a stream of its own, so turning one on leaves the rest as they were."""

    PATCHES = 1
    TEXTURE = 2
    TARGETS = 3
    CLOUD = 4
    GLINT = 5
    NOISE = 6
    STRIPES = 7
    COLUMNS = 8
    EXPOSURE = 9
    DELIVERY = 10
    BACKGROUND = 11
    NAVIGATION = 12


def _fault(parse: Parser, usual: float) -> Any:
    return field(default=0, metadata={"parse": parse, "usual": usual})


@dataclass(frozen=True)
class SceneFaults:
    """What goes wrong with the camera, the light and the cable. Zero turns a fault off."""

    dead_columns: int = _fault(whole(0, MAX_SAMPLES), 2)  # how many read zero
    hot_columns: int = _fault(whole(0, MAX_SAMPLES), 2)  # how many are stuck high
    stripes: float = _fault(between(0, 0.5), 0.03)  # the spread of the detector's gains
    saturation: float = _fault(between(0, 16), 2)  # stops of overexposure
    exposure_steps: int = _fault(whole(0, MAX_LINES), 250)  # lines from one step to the next
    glint: float = _fault(between(0, 0.1), 2e-5)  # the share of pixels that flash
    cloud_shadow: float = _fault(between(0, 1), 0.6)  # the share of light that a cloud takes
    dropped_lines: float = _fault(between(0, 0.9), 0.01)  # these three are shares of the lines
    repeated_lines: float = _fault(between(0, 0.9), 0.01)
    late_lines: float = _fault(between(0, 0.9), 0.01)

    def __post_init__(self) -> None:
        for fault in dataclasses.fields(self):
            value = getattr(self, fault.name)
            try:
                object.__setattr__(self, fault.name, fault.metadata["parse"](value))
            except ValueError as error:
                name = fault.name.replace("_", "-")
                raise InputError(f"The fault {name} must be {error}, not {value!r}.") from None

    @classmethod
    def parse(cls, text: str) -> "SceneFaults":
        """From `stripes,dead-columns=5`. A bare name has its usual amount; `all` names each."""
        amounts: dict[str, Any] = {}
        for item in filter(str.strip, text.lower().replace("_", "-").split(",")):
            name, equals, amount = (part.strip() for part in item.partition("="))
            if name in USUAL_FAULTS:
                amounts[name] = amount if equals else USUAL_FAULTS[name]
            elif name == "all" and not equals:
                amounts = USUAL_FAULTS | amounts
            else:
                raise InputError(
                    f"There is no fault {item.strip()!r}; choose from {', '.join(USUAL_FAULTS)}, "
                    "or all."
                )
        return cls(**{name.replace("-", "_"): amount for name, amount in amounts.items()})


USUAL_FAULTS = {
    f.name.replace("_", "-"): f.metadata["usual"] for f in dataclasses.fields(SceneFaults)
}


def _line_count(value: Any) -> int | None:
    if str(value).strip().lower() == "endless":
        return None
    try:
        return whole(1, MAX_LINES)(value)
    except ValueError as error:
        raise ValueError(f"{error}, or endless") from None


@dataclass(frozen=True)
class SceneSpec:
    """Over a recorded flight, the size, rate and terrain are that flight's own."""

    lines: int | None = option(  # None for no end
        DEFAULT_LINES, _line_count, "N", f"Lines to make, or endless. Default: {DEFAULT_LINES}."
    )
    samples: int = option(1024, whole(1, MAX_SAMPLES), "N", "Pixels in a line. Default: 1024.")
    bands: int = option(  # None is replaced as the spec is built
        None,
        whole(1, MAX_BANDS),
        "N",
        f"Bands, 400 to 1000 nm. Default: {DEFAULT_BANDS}, or a background's own.",
    )
    seed: int = option(0, whole(0, MAX_SEED), "N", "Fixes all that is random. Default: 0.")
    terrain: str = option(
        "mosaic", one_of(_GROUNDS), "NAME", f"One of {', '.join(_GROUNDS)}. Default: mosaic."
    )
    background: str | None = option(
        None,
        lambda value: str(path(value)),
        "MODEL",
        "Fly over ground like a real site's: an msar or mmrf model from `texture fit`.",
    )
    targets: int | None = option(
        None, whole(0, 1_000_000), "N", "Targets to plant. Default: 12 in 2000 lines, at least 3."
    )
    target_side: tuple[int, ...] = option(
        (3,), list_of(whole(1, 1024)), "N[,N]", "Their sides, in pixels. Default: 3."
    )
    target_contrast: tuple[float, ...] = option(
        (2.0,),
        list_of(between(-1, 100)),
        "C[,C]",
        "How far they differ from the ground: 1 is about twice as bright. Default: 2.",
    )
    target_fill: tuple[float, ...] = option(
        (1.0,), list_of(between(0.001, 1)), "F[,F]", "The share of a pixel they fill. Default: 1."
    )
    rate: float = 330.0  # lines a second
    clutter: ClutterSpec | None = None  # None leaves the ground its own texture
    faults: SceneFaults = field(default_factory=SceneFaults)

    def __post_init__(self) -> None:
        parse_fields(self)
        if self.background and self.terrain != "mosaic":
            raise InputError("--terrain can't be given with --background, which is the ground.")
        if self.bands is None:
            object.__setattr__(self, "bands", self._own_bands())
        check_line_shape(self.samples, self.bands, np.dtype(np.uint16))
        try:
            number(above=0)(self.rate)
        except ValueError as error:
            raise InputError(f"The line rate must be {error}, not {self.rate}.") from None

    def _own_bands(self) -> int:
        if not self.background:
            return DEFAULT_BANDS
        from swathsift.stream.formats.models.multispectral import MultispectralParameters

        return MultispectralParameters.read(self.background).bands

    def seeds(self, chance: Chance, *place: int) -> np.random.SeedSequence:
        """The seed of one part of the scene, or of one place in that part."""
        return np.random.SeedSequence(self.seed, spawn_key=(chance, *place))

    def random(self, chance: Chance, *place: int) -> np.random.Generator:
        return np.random.default_rng(self.seeds(chance, *place))
