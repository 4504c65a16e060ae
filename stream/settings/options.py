"""How a setting is declared once, for the command line, settings files and Python alike."""

import contextlib
import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path, PosixPath
from typing import Any

from swathsift.stream.errors import InputError

Parser = Callable[[Any], Any]


class CopiedPath(PosixPath):
    """A private copy of a file that an option named."""

    original: str
    remove: Callable[[], object]


@dataclass(frozen=True)
class Option:
    """`parse` takes text or a Python value. Its ValueError says what the value must be."""

    parse: Parser
    metavar: str | None  # None for a flag
    help: str
    repeats: bool = False  # its flag may be given several times, and `parse` gets them all


def option(
    default: Any, parse: Parser, metavar: str | None, help: str, repeats: bool = False
) -> Any:
    """A dataclass field that is also a flag, a settings key and a `LineDetector` keyword."""
    return field(default=default, metadata={"option": Option(parse, metavar, help, repeats)})


def options_of(spec: Any) -> dict[str, Option]:
    """The options that a dataclass, or one of its instances, declares."""
    return {f.name: f.metadata["option"] for f in fields(spec) if f.metadata}


def plain_values(spec: Any) -> dict[str, object]:
    """Every option of an instance, as plain values for JSON. A held file has its original name."""

    def plain(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(plain, value))
        if isinstance(value, CopiedPath):
            return value.original
        return str(value) if isinstance(value, Path) else value

    return {name: plain(getattr(spec, name)) for name in options_of(spec)}


def files_named(spec: Any) -> dict[str, list[Path]]:
    """By option, for those of an instance that name any."""
    found = {}
    for name in options_of(spec):
        value = getattr(spec, name)
        items = value if isinstance(value, tuple) else (value,)
        if paths := [item for item in items if isinstance(item, Path)]:
            found[name] = paths
    return found


def held_copies(*specs: Any) -> list[CopiedPath]:
    """The private copies that these instances' options point to."""
    named = (path for spec in specs for paths in files_named(spec).values() for path in paths)
    return [path for path in named if isinstance(path, CopiedPath)]


def with_original_names(text: str, *specs: Any) -> str:
    """A reader's message names the copy that it opened, which means nothing to the user."""
    for copy in held_copies(*specs):
        text = text.replace(str(copy), copy.original)
        text = text.replace(str(copy.parent), str(Path(copy.original).parent))
    return text


@contextlib.contextmanager
def naming_originals(*specs: Any) -> Iterator[None]:
    """`with_original_names`, for a refusal from inside the block."""
    try:
        yield
    except InputError as error:
        error.args = (with_original_names(str(error), *specs),)
        raise


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_value(name: str, declared: Option, value: Any) -> Any:
    """A refusal names the flag."""
    try:
        return declared.parse(value)
    except ValueError as error:
        raise InputError(f"{flag_name(name)} must be {error}, not {value!r}.") from None


def parse_fields(spec: Any, prefix: str = "") -> None:
    """For a frozen dataclass's `__post_init__`: parse each option in place."""
    for name, declared in options_of(spec).items():
        if (value := getattr(spec, name)) is not None:
            object.__setattr__(spec, name, parse_value(prefix + name, declared, value))


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("true or false")
    return value


def path(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError("a file's path")
    return Path(value) if isinstance(value, str) else value


def one_of(names: Iterable[str]) -> Parser:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value.strip().lower() not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return value.strip().lower()

    return parse


def number(above: float = -math.inf, below: float = math.inf) -> Parser:
    bounds = [f"above {above:g}"] * (above > -math.inf) + [f"below {below:g}"] * (below < math.inf)

    def parse(value: Any) -> float:
        result = _as_float(value)
        if not above < result < below:
            raise ValueError(f"a number {' and '.join(bounds)}".strip())
        return result

    return parse


def between(least: float, most: float) -> Parser:
    """A number in a range that includes its ends."""

    def parse(value: Any) -> float:
        result = _as_float(value)
        if not (math.isfinite(result) and least <= result <= most):
            raise ValueError(f"a number from {least:g} to {most:g}")
        return result

    return parse


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        result = _as_float(value)
        if not (least <= result <= most and result.is_integer()):
            raise ValueError(f"a whole number from {least} to {most}")
        return int(result)

    return parse


def list_of(parse_item: Parser) -> Parser:
    """Comma-separated text, a list, or one value; sorted, and without repeats."""

    def parse(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            value = value.split(",")
        items = list(value) if isinstance(value, Iterable) else [value]
        try:
            return tuple(sorted({parse_item(item) for item in items or [None]}))
        except ValueError as error:
            raise ValueError(f"a comma-separated list, each {error}") from None

    return parse


def _as_float(value: Any) -> float:
    """NaN, which fails every range check, for anything that is not a number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
