"""Frozen dataclasses whose `option` fields are checked as they are built."""

import dataclasses
from typing import Any

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.options import Option, Parser, number
from swathsift.stream.onboard.settings import flag_name


def options_of(spec: Any) -> dict[str, Option]:
    """The options that a dataclass, or one of its instances, declares."""
    return {f.name: f.metadata["option"] for f in dataclasses.fields(spec) if f.metadata}


def parse_fields(spec: Any, prefix: str = "") -> None:
    """For `__post_init__`: parse each option in place. A refusal names the flag."""
    for name, option in options_of(spec).items():
        value = getattr(spec, name)
        try:
            object.__setattr__(spec, name, None if value is None else option.parse(value))
        except ValueError as error:
            flag = flag_name(prefix + name)
            raise InputError(f"{flag} must be {error}, not {value!r}.") from None


def between(least: float, most: float) -> Parser:
    """A number in a range that includes its ends."""

    def parse(value: Any) -> float:
        try:
            if least <= (result := number()(value)) <= most:
                return result
        except ValueError:
            pass
        raise ValueError(f"a number from {least:g} to {most:g}")

    return parse
