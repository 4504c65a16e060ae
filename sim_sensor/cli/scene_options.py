"""The flags that describe a simulated flight, shared by `simulate` and `sensor`."""

import functools
import textwrap
from typing import Any

import click

from swathsift.sim_sensor.scene.spec import USUAL_FAULTS, PathSpec, SceneFaults, SceneSpec
from swathsift.stream.cli.settings_options import clutter_options, declare_flags, take_flags
from swathsift.stream.cli.shared_options import Command
from swathsift.stream.errors import InputError
from swathsift.stream.settings.clutter import ClutterSpec
from swathsift.stream.settings.options import flag_name, options_of

_SCENE, _PATH = options_of(SceneSpec), options_of(PathSpec)
# Click would break the names at their hyphens; \b makes it keep these lines.
_FAULT_NAMES = textwrap.fill(", ".join(USUAL_FAULTS), 44, break_on_hyphens=False)


def scene_options(command: Command) -> Command:
    """Add the flags to a command that has a `flight` argument.

    The command gets `scene`, a `SceneSpec`, and `path`, a `PathSpec` or None.
    """

    @functools.wraps(command)
    def gathered(clutter: ClutterSpec | None, faults: str, **arguments: Any) -> Any:
        given = take_flags(arguments, _SCENE)
        scene = SceneSpec(**given, clutter=clutter, faults=SceneFaults.parse(faults))
        path = _path(take_flags(arguments, _PATH), recorded=arguments["flight"] is not None)
        return command(scene=scene, path=path, **arguments)

    declare_faults = click.option(
        "--faults",
        default="",
        metavar="NAME[=AMOUNT],...",
        help=f"\b\nFaults to add: all, or any of\n{_FAULT_NAMES}.",
    )
    with_path = declare_flags(gathered, _PATH)
    return declare_flags(declare_faults(clutter_options(with_path)), _SCENE)


def _path(given: dict[str, Any], recorded: bool) -> PathSpec | None:
    if not given:
        return None
    flag = flag_name(next(iter(given)))
    if recorded:
        raise InputError(f"{flag} can't be given with a FLIGHT, which was flown already.")
    if "path" not in given:
        raise InputError(f"{flag} needs a --path, such as straight.")
    return PathSpec(**given)
