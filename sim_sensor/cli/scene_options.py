"""The flags that describe a simulated flight, shared by `simulate` and `sensor`."""

import functools
import textwrap
from typing import Any

import click

from swathsift.sim_sensor.scene.spec import USUAL_FAULTS, SceneFaults, SceneSpec
from swathsift.sim_sensor.sortie.spec import PathSpec
from swathsift.stream.cli.clutter_options import clutter_options
from swathsift.stream.cli.spec_options import Command, declare_flags, take_flags
from swathsift.stream.errors import InputError
from swathsift.stream.settings.clutter import ClutterSpec
from swathsift.stream.settings.options import flag_name

# Click would break the names at their hyphens; \b makes it keep these lines.
_FAULT_NAMES = textwrap.fill(", ".join(USUAL_FAULTS), 44, break_on_hyphens=False)


def scene_options(command: Command) -> Command:
    """Add the flags. The command gets `scene`: a `SceneSpec`."""

    @functools.wraps(command)
    def gathered(clutter: ClutterSpec | None, faults: str, **arguments: Any) -> Any:
        given = take_flags(arguments, SceneSpec)
        scene = SceneSpec(**given, clutter=clutter, faults=SceneFaults.parse(faults))
        return command(scene=scene, **arguments)

    declare_faults = click.option(
        "--faults",
        default="",
        metavar="NAME[=AMOUNT],...",
        help=f"\b\nFaults to add: all, or any of\n{_FAULT_NAMES}.",
    )
    return declare_flags(declare_faults(clutter_options(gathered)), SceneSpec)


def path_options(command: Command) -> Command:
    """For a command with a `flight` argument. It gets `path`: a `PathSpec`, or None."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        given = take_flags(arguments, PathSpec)
        if given and arguments["flight"] is not None:
            raise InputError(
                f"{flag_name(next(iter(given)))} can't be given with a FLIGHT, which was flown "
                "already."
            )
        if given and "path" not in given:
            raise InputError(f"{flag_name(next(iter(given)))} needs a --path, such as straight.")
        return command(path=PathSpec(**given) if given else None, **arguments)

    return declare_flags(gathered, PathSpec)
