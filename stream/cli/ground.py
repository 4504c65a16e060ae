"""`swathsift ground`"""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

import click

from swathsift.stream.cli.link_options import key_options
from swathsift.stream.ground.station import run_station
from swathsift.stream.wire.endpoints import check_exposure, parse_endpoint
from swathsift.stream.wire.keys import read_keys


@click.command()
@click.option(
    "--bind",
    required=True,
    metavar="ADDR",
    help="Where to listen: tcp://HOST:PORT, mavlink:DEVICE,BAUD or mavlink:udpin:HOST:PORT.",
)
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The store's folder. An earlier one is resumed.",
)
@key_options
def ground(bind: str, out: Path, key_file: Path | None, insecure: bool) -> None:
    """Receive regions from aircraft and store them, until Ctrl-C.

    \b
    Example:
      swathsift ground --bind tcp://127.0.0.1:5556 --out out/ground
    """
    endpoint = parse_endpoint(bind)
    keys = read_keys(key_file, "ground") if key_file else None
    check_exposure(endpoint, "ground", keys, insecure)
    asyncio.run(_until_stopped(run_station(endpoint, out, keys)))


async def _until_stopped(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with contextlib.suppress(asyncio.CancelledError):
        await task
