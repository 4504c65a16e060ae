"""Types for flags."""

import math
import re
from typing import Any

import click

from swathsift.stream.errors import InputError


class Number(click.ParamType):
    """A finite number. Click's own ranges let NaN through."""

    name = "number"

    def __init__(self, least: float) -> None:
        self._least = least

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not self._least <= number < math.inf:
            self.fail(f"it must be a number of at least {self._least:g}, not {value}.", param, ctx)
        return number


def parse_shape(text: str) -> tuple[int, int]:
    """Lines and samples, from the text of `--shape`."""
    if not (sides := re.fullmatch(r"\s*(\d{1,12})\s*[xX×]\s*(\d{1,12})\s*", text)):
        raise InputError(f"--shape must be lines x samples, such as 512x512, not {text!r}.")
    return int(sides[1]), int(sides[2])
