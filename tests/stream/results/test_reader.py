import shutil
import sqlite3

import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.results.reader import open_results
from swathsift.stream.store import reader as reader_module
from tests.finds import make_find
from tests.waiting import wait_until


def count(folder):
    with open_results(folder) as results:
        return len(list(results.regions()))


def test_a_reader_sees_regions_come_while_the_writer_runs(tmp_path):
    out = tmp_path / "odd ?#% name"
    with Spooler(out, "kite", SpoolLimits(), live=True) as spooler, open_results(out) as results:
        for index in range(3):
            spooler.add(make_find(index))
            (new,) = wait_until(lambda seen=index: list(results.regions(skip=seen)))
            assert new.region == make_find(index).region
        assert results.chip(99) is results.preview(99) is results.camera(99) is None


@pytest.mark.parametrize("crashed", [False, True])
def test_read_only_media_give_every_region(tmp_path, monkeypatch, crashed):
    card = tmp_path / "card"
    with Spooler(tmp_path / "air", "kite", SpoolLimits(), live=True) as spooler:
        spooler.add(make_find(0))
        wait_until(spooler.post(lambda spool: None))
        if crashed:
            shutil.copytree(tmp_path / "air", card, ignore=shutil.ignore_patterns("*-shm", ".*"))
    if not crashed:
        shutil.copytree(tmp_path / "air", card)
    before = sorted(card.iterdir())
    connect = reader_module.connect

    def as_on_read_only_media(folder, access):  # permissions would not stop root
        if access == "mode=ro":
            raise sqlite3.OperationalError("unable to open database file")
        return connect(folder, access)

    monkeypatch.setattr(reader_module, "connect", as_on_read_only_media)
    assert count(card) == 1
    assert sorted(card.iterdir()) == before


@pytest.mark.parametrize(
    ("contents", "message"),
    [(None, "holds no results"), (b"", "no results yet"), (b"junk" * 999, "not a database")],
    ids=["none", "empty", "junk"],
)
def test_a_folder_without_a_sound_store_gets_a_sentence(tmp_path, contents, message):
    if contents is not None:
        (tmp_path / "store.sqlite").write_bytes(contents)
    with pytest.raises(InputError, match=message):
        count(tmp_path)
