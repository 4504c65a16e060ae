"""An aircraft with no sensor: it spools made-up finds, and ends when the ground has them all."""

import asyncio
import contextlib
import logging
import time
from pathlib import Path

import click

from swathsift.stream.cli.link_options import link_options
from swathsift.stream.onboard.live.link.downlink import Downlink
from swathsift.stream.onboard.live.spool.spooler import Spooler
from swathsift.stream.records import RunEnd
from tests.finds import CAMERA, health, make_find, make_point, make_strip


@click.command()
@click.option("--out", type=Path)
@click.option("--first", default=0)
@click.option("--finds", default=20)
@click.option("--every", default=0.0, help="Seconds between finds.")
@click.option("--chip-lines", default=4, help="Each is 288 bytes.")
@link_options
def main(out, first, finds, every, chip_lines, aircraft, limits, link):
    async def fly(spooler):
        downlink = Downlink(spooler, link, lambda: health(finds), print, print)
        sending = asyncio.create_task(downlink.run())
        spooler.begin_run("line-1", CAMERA)
        for index in range(first, first + finds):
            shape = (chip_lines, 24, 6) if chip_lines else None
            spooler.add(make_find(index, chip_shape=shape, bands=224, time_ns=time.time_ns()))
            spooler.note_track(make_point(index))
            spooler.add_strip(make_strip(index))
            await asyncio.sleep(every)
        spooler.end_run(RunEnd("line-1", finds))
        delivered = asyncio.create_task(downlink.delivered())
        await asyncio.wait([sending, delivered], return_when=asyncio.FIRST_COMPLETED)
        sending.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await sending
        spooler.report(health(finds), {})

    logging.basicConfig(format="%(message)s", level=logging.INFO)
    with Spooler(out, aircraft, limits, live=True) as spooler:
        asyncio.run(fly(spooler))


if __name__ == "__main__":
    main()
