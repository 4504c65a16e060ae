"""The detection flags, shared by every command that scores lines."""

import functools
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from swathsift.stream.cli.inputs import note_inputs
from swathsift.stream.cli.spec_options import Command
from swathsift.stream.errors import InputError
from swathsift.stream.formats.tables.settings_file import read_settings_file
from swathsift.stream.settings.detection import OPTIONS, parse_options
from swathsift.stream.settings.geometry import GEOMETRY_OPTIONS, split_options
from swathsift.stream.settings.options import Option, flag_name

log = logging.getLogger(__name__)

# Both have `target_size`. One flag serves for the two, and `split_options` tells them apart.
_WITH_GEOMETRY = OPTIONS | {
    name: option for name, option in GEOMETRY_OPTIONS.items() if name not in OPTIONS
}


def detection_options(
    *, several_detectors: bool = False, geometry: bool = False
) -> Callable[[Command], Command]:
    """Add the flags. The command gets `detection`: the sources to give `resolve_settings`.

    With `several_detectors` it also gets `detectors`: those named by --detector, if any. With
    `geometry` it also gets the geometry flags, and `geometry`: the sources for `resolve_geometry`.
    """
    declared = _WITH_GEOMETRY if geometry else OPTIONS

    def decorate(command: Command) -> Command:
        gathered = _gathering(command, declared, several_detectors, geometry)
        return _with_flags(gathered, declared, several_detectors)

    return decorate


def _gathering(
    command: Command, declared: dict[str, Option], several_detectors: bool, geometry: bool
) -> Command:
    @functools.wraps(command)
    def gathered(settings_file: Path | None, **arguments: Any) -> Any:
        flags = {name: arguments.pop(name) for name in declared}
        flags = {name: None if value == () else value for name, value in flags.items()}
        if several_detectors:
            arguments["detectors"] = _detector_names(flags.pop("detector"))
        from_file, file_geometry = _file_options(settings_file) if settings_file else ({}, {})
        note_inputs([*from_file.values(), *file_geometry.values()])
        flags, flag_geometry = split_options(flags)
        if flags.get("target_size") or flags.get("scales"):
            file_geometry.pop("target_size", None)
        if geometry:
            arguments["geometry"] = (file_geometry, flag_geometry)
        elif flag_geometry:
            raise InputError("--target-size in metres needs navigation: give it in pixels here.")
        elif "target_size" in file_geometry:
            log.warning("%s: target_size in metres needs navigation, so is unused.", settings_file)
        return command(detection=(from_file, flags), **arguments)

    return gathered


def _with_flags(command: Command, declared: dict[str, Option], several_detectors: bool) -> Command:
    for name, option in reversed(declared.items()):
        spelling = flag_name(name)
        if option.metavar is None:
            spelling += f"/--no-{spelling[2:]}"
        several = several_detectors and name == "detector"
        declare = click.option(
            spelling,
            name,
            default=None,
            multiple=several or option.repeats,
            metavar=option.metavar,
            help=option.help + " Repeat it, or use commas, to compare several." * several,
        )
        declare(command)
    return click.option(
        "--settings",
        "settings_file",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Detection and geometry options as TOML keys; flags override them.",
    )(command)


def _detector_names(given: tuple[str, ...] | None) -> tuple[str, ...]:
    names = (name for text in given or () for name in text.split(","))
    return tuple(dict.fromkeys(str(parse_options({"detector": n})["detector"]) for n in names))


def _file_options(file: Path) -> tuple[dict[str, object], dict[str, object]]:
    """Its detection options and its geometry options. One file serves every command."""
    detection, geometry = split_options(read_settings_file(file))
    try:
        detection = parse_options(detection, _WITH_GEOMETRY)
        geometry = parse_options(geometry, GEOMETRY_OPTIONS)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return _anchored(detection, file), _anchored(geometry, file)


def _anchored(options: Mapping[str, object], file: Path) -> dict[str, object]:
    """A service's working folder is arbitrary, so paths are taken from the file's own."""

    def anchor(value: object) -> object:
        if isinstance(value, tuple) and all(isinstance(item, Path) for item in value):
            return tuple(map(anchor, value))
        return file.parent / value if isinstance(value, Path) else value

    return {name: anchor(value) for name, value in options.items()}
