"""Flags made from the options that `stream.settings` declares, and the `--settings` file."""

import functools
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import click

from swathsift.stream.cli.inputs import note_inputs
from swathsift.stream.cli.shared_options import PATH, Command
from swathsift.stream.formats.tables.settings_file import read_options
from swathsift.stream.settings.clutter import FLAG_PREFIX, ClutterSpec
from swathsift.stream.settings.detection import OPTIONS, resolve_settings
from swathsift.stream.settings.geometry import GEOMETRY_OPTIONS, split_options
from swathsift.stream.settings.options import Option, Sources, flag_name, options_of

_settings_option = click.option(
    "--settings",
    "settings_file",
    type=PATH,
    metavar="FILE.toml",
    help="Detection and geometry options as TOML keys; flags override them.",
)


sizing_nav_option = click.option(
    "--nav",
    type=PATH,
    metavar="LOG",
    help="FLIGHT's navigation. It and the geometry serve only for --target-size in metres.",
)


def declare_flags(
    command: Command, options: Mapping[str, Option], prefix: str = "", swept: Collection[str] = ()
) -> Command:
    """Add a flag for each option. Those named in `swept` take several values to compare."""
    for name, option in reversed(list(options.items())):
        spelling = flag_name(prefix + name)
        if option.metavar is None:
            spelling += f"/--no-{spelling[2:]}"
        declare = click.option(
            spelling,
            default=None,
            multiple=option.repeats or name in swept,
            metavar=option.metavar,
            help=option.help + " Repeat it, or use commas, to compare several." * (name in swept),
        )
        declare(command)
    return command


def take_flags(
    arguments: dict[str, Any], names: Collection[str], prefix: str = ""
) -> dict[str, Any]:
    """Remove these options from a command's arguments; return those that were given, unparsed."""
    taken = {name: arguments.pop(prefix + name) for name in names}
    return {name: value for name, value in taken.items() if value not in (None, ())}


def check_before_reading(detection: Sources) -> None:
    """Refuse what is wrong with any flight. A recording may bring a detector for any threshold."""
    resolve_settings(*detection, beneath={"detector": "gmrf"})


def clutter_options(command: Command) -> Command:
    """Add the --clutter flags. The command gets `clutter`: a `ClutterSpec`, or None."""
    options = options_of(ClutterSpec)

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        given = take_flags(arguments, options, FLAG_PREFIX)
        return command(clutter=ClutterSpec(**given) if given else None, **arguments)

    return declare_flags(gathered, options, FLAG_PREFIX)


def detection_options(*, swept: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add the detection and geometry flags, and --settings.

    The command gets `detection` and `geometry`: sources for `resolve_settings` and
    `resolve_geometry`. The options named in `swept` come apart, as `swept`, for `combinations`.
    """
    options = OPTIONS | GEOMETRY_OPTIONS

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(settings_file: Path | None, **arguments: Any) -> Any:
            flags = take_flags(arguments, options)
            if swept:
                arguments["swept"] = {name: flags.pop(name, ()) for name in swept}
            filed = read_options(settings_file, overridden_by=flags) if settings_file else {}
            note_inputs(filed.values())
            detection, geometry = zip(split_options(filed), split_options(flags), strict=True)
            return command(detection=detection, geometry=geometry, **arguments)

        return _settings_option(declare_flags(gathered, options, swept=swept))

    return decorate
