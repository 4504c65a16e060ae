"""Flags for the options of a dataclass."""

from collections.abc import Callable
from typing import Any

import click

from swathsift.stream.settings.options import flag_name, options_of

Command = Callable[..., Any]


def declare_flags(command: Command, spec: type, prefix: str = "") -> Command:
    for name, option in reversed(options_of(spec).items()):
        click.option(flag_name(prefix + name), metavar=option.metavar, help=option.help)(command)
    return command


def take_flags(arguments: dict[str, Any], spec: type, prefix: str = "") -> dict[str, Any]:
    """Remove the spec's flags from a command's arguments; return those that were given."""
    taken = {name: arguments.pop(prefix + name) for name in options_of(spec)}
    return {name: value for name, value in taken.items() if value is not None}
