"""Flags that several commands take in the same form."""

from collections.abc import Callable
from pathlib import Path

import click

from swathsift.stream.cli.spec_options import Command
from swathsift.stream.cli.values import Number

_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")
_FOLDER = click.Path(file_okay=False, path_type=Path)


def out_folder_option(help: str, required: bool = True) -> Callable[[Command], Command]:
    return click.option("--out", required=required, type=_FOLDER, metavar="DIR", help=help)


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
        type=click.Choice(_TYPES),
        multiple=several,
        default=["uint16"] if several else "uint16",
        help=f"{help} Default: uint16.",
    )
