"""The files that the running command was given, gathered so that no command can forget one."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from swathsift.stream.cli.values import OutputPath

_NOTED = "swathsift.inputs"


def command_inputs() -> list[Path]:
    """Every argument that names something on disk and is no output, and those that were noted."""
    context = click.get_current_context()
    paths = list(context.meta.get(_NOTED, ()))
    for parameter in context.command.params:
        if isinstance(parameter.type, OutputPath | click.Choice) or parameter.metavar == "TEXT":
            continue
        # Options that are also settings are still text here. `--path survey` names no folder.
        exists = os.path.exists if parameter.metavar == "FILE" else os.path.isfile
        for item in _items([context.params.get(parameter.name or "")]):
            if isinstance(item, Path) or (isinstance(item, str) and exists(item)):
                paths.append(Path(item))
    return paths


def note_inputs(values: Iterable[object]) -> None:
    """Count the paths among these as inputs too, such as those inside a settings file."""
    noted = click.get_current_context().meta.setdefault(_NOTED, [])
    noted += [item for item in _items(values) if isinstance(item, Path)]


def _items(values: Iterable[object]) -> Iterator[object]:
    for value in values:
        yield from value if isinstance(value, tuple) else [value]
