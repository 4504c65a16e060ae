"""A disk that another program has filled. The spooler's tests cover what is shed."""

import collections
import contextlib
import shutil
import subprocess
import sys

from swathsift.sim_sensor.link import LinkModel
from swathsift.stream.store.quota import PORTION_BYTES, Reserve
from swathsift.stream.wire.items import Tier
from tests.feeds import summary_in
from tests.finds import make_find
from tests.simulated_link import Flight
from tests.support import ROOT

Usage = collections.namedtuple("Usage", "total used free")


def write(aircraft, indices):
    for index in indices:
        aircraft.add(make_find(index, bands=224, chip_shape=None))
    assert any(aircraft.writer.commit(aircraft.batch) for _ in range(10))
    aircraft.batch.clear()


def test_alerts_go_on_in_the_pages_of_previews_and_the_file_never_grows(tmp_path, monkeypatch):
    with contextlib.closing(Flight(tmp_path, LinkModel(), None)) as flight:
        aircraft, writer, db = flight.aircraft, flight.writer, flight.writer.spool.db
        write(aircraft, range(500))
        db.execute("PRAGMA wal_checkpoint")
        (pages,) = db.execute("PRAGMA page_count").fetchone()
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda _: Usage(10**10, 10**10, 0))
            for first in range(500, 2000, 100):
                write(aircraft, range(first, first + 100))
                assert db.execute("PRAGMA page_count").fetchone() == (pages,)
        assert writer.totals[Tier.ALERT].stored == 2000
        assert writer.totals[Tier.PREVIEW].shed > 1500
        write(aircraft, range(2000, 5000))  # with room again


UNDER_A_LIMIT = """
import pathlib, resource, sys
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from tests.finds import make_find
from tests.waiting import wait_until

resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))
with Spooler(pathlib.Path(sys.argv[1]), "kite", SpoolLimits(), live=True) as spooler:
    for index in range(300):
        spooler.add(make_find(index, chip_shape=(70, 24, 6)))
        if index % 20 == 0:
            wait_until(spooler.post(lambda spool: None))
"""


def test_a_limit_on_file_size_sheds_like_a_full_disk(tmp_path):
    subprocess.run([sys.executable, "-c", UNDER_A_LIMIT, tmp_path], cwd=ROOT, check=True)
    summary = summary_in(tmp_path)
    assert (summary["regions"], summary["previews_shed"]) == (300, 0)
    assert 200 < summary["chips_shed"] < 290


def test_the_reserve_is_real_space_and_goes_by_portions(tmp_path):
    reserve = Reserve(tmp_path)
    reserve.top_up(free_bytes=8 * PORTION_BYTES)
    assert (tmp_path / ".reserve").stat().st_blocks * 512 >= 2 * PORTION_BYTES
    assert [reserve.give_up_some() for _ in range(3)] == [True, True, False]
