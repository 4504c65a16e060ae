"""The flags that inject clutter, shared by every command that reads or makes lines."""

import functools
from typing import Any

from swathsift.stream.cli.spec_options import Command, declare_flags, take_flags
from swathsift.stream.settings.clutter import FLAG_PREFIX, ClutterSpec


def clutter_options(command: Command) -> Command:
    """Add the flags. The command gets `clutter`: a `ClutterSpec`, or None if none was given."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        given = take_flags(arguments, ClutterSpec, FLAG_PREFIX)
        return command(clutter=ClutterSpec(**given) if given else None, **arguments)

    return declare_flags(gathered, ClutterSpec, FLAG_PREFIX)
