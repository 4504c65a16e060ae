"""The sets of options that a campaign tries on each flight."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from swathsift.stream.errors import InputError
from swathsift.stream.settings.detection import parse_options, resolve_settings
from swathsift.stream.settings.geometry import GEOMETRY_OPTIONS, resolve_geometry

# The options that act on scores, so variants that differ only in them share their scoring.
LEVELS = ("threshold", "false_alarm_rate", "regions_per_minute")
MAX_VARIANTS = 32  # each has a pipeline's rings in memory

Sources = tuple[Mapping[str, object], ...]


@dataclass(frozen=True)
class Variant:
    name: str  # empty where there is no sweep
    detection: Sources
    geometry: Sources

    def files(self) -> Iterator[Path]:
        """Those that its options name."""
        for source in (*self.detection, *self.geometry):
            yield from paths_among(source.values())


def paths_among(values: Iterable[object]) -> Iterator[Path]:
    """The files that these parsed options name."""
    for value in values:
        items = value if isinstance(value, tuple) else (value,)
        yield from (item.absolute() for item in items if isinstance(item, Path))


def build_variants(
    detection: Sources, geometry: Sources, swept: Mapping[str, Sequence[object]]
) -> list[Variant]:
    """One for each combination of the swept options' values, which override `detection`."""
    axes = {
        name: list(dict.fromkeys(parse_options({name: value})[name] for value in values))
        for name, values in swept.items()
        if values
    }
    choices = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if len(choices) > MAX_VARIANTS:
        raise InputError(f"A sweep takes up to {MAX_VARIANTS} variants, not {len(choices):,}.")
    detection = tuple(_absolute(parse_options(source)) for source in detection)
    geometry = tuple(_absolute(parse_options(source, GEOMETRY_OPTIONS)) for source in geometry)
    resolve_geometry(*geometry)
    variants = []
    for choice in choices:
        detector = resolve_settings(*detection, choice).detector
        levels = (
            f"{name}-{choice[name]!r}".removesuffix(".0") for name in LEVELS if name in choice
        )
        name = "-".join((detector, *levels)).replace("_", "-") if len(choices) > 1 else ""
        variants.append(Variant(name, (*detection, choice), geometry))
    for path in variants[0].files():
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    return variants


def _absolute(options: Mapping[str, object]) -> dict[str, object]:
    """A worker has a working folder of its own."""

    def anchor(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(anchor, value))
        return value.absolute() if isinstance(value, Path) else value

    return {name: anchor(value) for name, value in options.items()}
