"""`swathsift command`"""

import time
from pathlib import Path

import click

from swathsift.stream.errors import InputError
from swathsift.stream.store.commands import (
    ask_for_chip,
    open_commands,
    read_command,
    set_threshold,
    teach,
)

REPLY_SECONDS = 5.0


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--chip", type=int, metavar="ID", help="Have this region's chip sent next.")
@click.option("--want", type=int, metavar="ID", help="Look for more with this region's spectrum.")
@click.option(
    "--ignore", type=int, metavar="ID", help="Put those with this region's spectrum last."
)
@click.option("--threshold", type=float, metavar="X", help="Flag pixels that score above X.")
@click.option("--aircraft", metavar="NAME", help="Whose threshold, if several have been heard.")
def command(
    folder: Path,
    chip: int | None,
    want: int | None,
    ignore: int | None,
    threshold: float | None,
    aircraft: str | None,
) -> None:
    """Send a command to an aircraft, through the ground station whose --out is DIR.

    It is kept until the aircraft has replied, through outages and restarts.

    \b
    Example:
      swathsift command out/ground --chip 17
    """
    if sum(each is not None for each in (chip, want, ignore, threshold)) != 1:
        raise InputError("Give one of --chip, --want, --ignore and --threshold.")
    with open_commands(folder) as db:
        if threshold is not None:
            given = set_threshold(db, threshold, aircraft)
        elif chip is None:
            given = teach(db, want or ignore or 0, want is not None, aircraft)
        elif (asked := ask_for_chip(db, chip, aircraft)) is not None:
            given = asked
        else:
            click.echo(f"Chip {chip} has arrived already.")
            return
        deadline = time.monotonic() + REPLY_SECONDS
        while given.outcome is None and time.monotonic() < deadline:
            time.sleep(0.05)
            given = read_command(db, given.id)
    click.echo(given.report())
