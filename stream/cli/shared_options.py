"""Flags that several commands take in the same form."""

from collections.abc import Callable

import click

from swathsift.stream.cli.spec_options import Command
from swathsift.stream.cli.values import OUT_FOLDER, Number
from swathsift.stream.wire.sensor import DTYPES


def out_folder_option(help: str, required: bool = True) -> Callable[[Command], Command]:
    return click.option("--out", required=required, type=OUT_FOLDER, metavar="DIR", help=help)


def timeout_option(help: str, default: float) -> Callable[[Command], Command]:
    return click.option(
        "--timeout",
        type=Number(least=0.1),
        default=default,
        metavar="SECONDS",
        help=f"{help} Default: {default:g}.",
    )


def dtype_option(help: str, several: bool = False) -> Callable[[Command], Command]:
    return click.option(
        "--dtype",
        type=_value_type,
        metavar="TYPE",
        multiple=several,
        default=["uint16"] if several else "uint16",
        help=f"{help} Default: uint16.",
    )


def _value_type(text: str) -> str:
    """As the feed's header spells it."""
    if text not in DTYPES:
        raise ValueError(f"{text!r} is not an integer or float type, such as uint16 or '<f4'.")
    return DTYPES[text].name
