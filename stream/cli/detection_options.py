"""The detection flags, shared by every command that scores lines."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from swathsift.stream.errors import InputError
from swathsift.stream.formats.settings_file import read_settings_file
from swathsift.stream.onboard.settings import OPTIONS, flag_name, parse_options

Command = Callable[..., Any]


def detection_options(command: Command) -> Command:
    """Add the flags. The command gets `detection`: the sources to give `resolve_settings`."""

    @functools.wraps(command)
    def gathered(settings_file: Path | None, **arguments: Any) -> Any:
        flags = {name: arguments.pop(name) for name in OPTIONS}
        from_file = _file_options(settings_file) if settings_file else {}
        return command(detection=(from_file, flags), **arguments)

    for name, option in reversed(OPTIONS.items()):
        spelling = flag_name(name)
        if option.metavar is None:
            spelling += f"/--no-{spelling[2:]}"
        declare = click.option(
            spelling, name, default=None, metavar=option.metavar, help=option.help
        )
        declare(gathered)
    return click.option(
        "--settings",
        "settings_file",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Detection options as TOML keys; flags override them.",
    )(gathered)


def _file_options(file: Path) -> Mapping[str, object]:
    keys = read_settings_file(file)
    try:
        options = parse_options(keys)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    # A service's working folder is arbitrary, so paths are taken from the file's own.
    return {
        name: file.parent / value if isinstance(value, Path) else value
        for name, value in options.items()
    }
