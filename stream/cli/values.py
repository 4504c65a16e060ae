"""Types for flags."""

import math
import re
from pathlib import Path
from typing import Any

import click

from swathsift.stream.errors import InputError

_AMOUNT = re.compile(r"(\d+\.?\d*(?:e\d{1,2})?) *(?:([kmgt])(i?))?(?-i:B?)(?:/s)?", re.IGNORECASE)


class OutputPath(click.Path):
    """What a command writes. Any other path that it is given counts as an input."""


FILE = click.Path(dir_okay=False, path_type=Path)
OUT_FILE = OutputPath(dir_okay=False, readable=False, path_type=Path)
OUT_FOLDER = OutputPath(file_okay=False, path_type=Path)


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


class Bytes(click.ParamType):
    """A size or a rate, such as 5760, 500k or 5MB."""

    name = "bytes"

    def __init__(self, least: int) -> None:
        self._least = least

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        found = _AMOUNT.fullmatch(str(value).strip())
        if found is None:
            self.fail(f"{value!r} is not a number of bytes such as 5760, 500k or 5MB.", param, ctx)
        number, prefix, binary = found.groups()
        power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
        amount = float(number) * (1024 if binary else 1000) ** power
        if not self._least <= amount < math.inf:
            self.fail(f"it must be at least {self._least:,} bytes, not {value}.", param, ctx)
        return amount


def parse_shape(text: str) -> tuple[int, int]:
    """Lines and samples, from the text of `--shape`."""
    if not (sides := re.fullmatch(r"\s*(\d{1,12})\s*[xX×]\s*(\d{1,12})\s*", text)):
        raise InputError(f"--shape must be lines x samples, such as 512x512, not {text!r}.")
    return int(sides[1]), int(sides[2])
