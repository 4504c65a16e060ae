"""Types for flags."""

import math
from typing import Any

import click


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
