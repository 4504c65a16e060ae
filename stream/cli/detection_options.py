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


def detection_options_with(*, several_detectors: bool) -> Callable[[Command], Command]:
    return functools.partial(detection_options, several_detectors=several_detectors)


def detection_options(command: Command, several_detectors: bool = False) -> Command:
    """Add the flags. The command gets `detection`: the sources to give `resolve_settings`.

    With `several_detectors` it also gets `detectors`: those named by --detector, if any.
    """

    @functools.wraps(command)
    def gathered(settings_file: Path | None, **arguments: Any) -> Any:
        flags = {name: arguments.pop(name) for name in OPTIONS}
        if several_detectors:
            arguments["detectors"] = _detector_names(flags.pop("detector"))
        from_file = _file_options(settings_file) if settings_file else {}
        return command(detection=(from_file, flags), **arguments)

    for name, option in reversed(OPTIONS.items()):
        spelling = flag_name(name)
        if option.metavar is None:
            spelling += f"/--no-{spelling[2:]}"
        several = several_detectors and name == "detector"
        declare = click.option(
            spelling,
            name,
            default=None,
            multiple=several,
            metavar=option.metavar,
            help=option.help + " Repeat it, or use commas, to compare several." * several,
        )
        declare(gathered)
    return click.option(
        "--settings",
        "settings_file",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Detection options as TOML keys; flags override them.",
    )(gathered)


def _detector_names(given: tuple[str, ...] | None) -> tuple[str, ...]:
    names = (name for text in given or () for name in text.split(","))
    return tuple(dict.fromkeys(str(parse_options({"detector": n})["detector"]) for n in names))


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
