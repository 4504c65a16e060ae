"""Only one connection writes to a store, whoever asks for a change."""

import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.results.reader import open_results
from swathsift.stream.store import edits
from swathsift.stream.store.database import write_lock
from tests.finds import make_find, set_mark, store_finds
from tests.waiting import wait_until


def test_a_store_whose_maker_was_killed_is_made_again(tmp_path):
    script = "PRAGMA cache_size = 1; BEGIN; CREATE TABLE t AS SELECT zeroblob(99999)"
    code = f"import os, sqlite3; (db := sqlite3.connect('store.sqlite')).executescript({script!r})"
    subprocess.run([sys.executable, "-c", f"{code}; os._exit(0)"], cwd=tmp_path, check=True)
    assert (tmp_path / "store.sqlite-journal").exists()
    with Spooler(tmp_path, "kite", SpoolLimits(), live=True):
        assert notes_in(tmp_path) == {}


def notes_in(folder):
    with open_results(folder) as results:
        return {id: mark.note for id, mark in results.marks().items()}


def test_a_running_owner_makes_the_change_on_its_own_connection(tmp_path, monkeypatch):
    with Spooler(tmp_path, "kite", SpoolLimits(), live=True) as spooler:
        spooler.add(make_find(0))
        wait_until(spooler.post(lambda spool: None))
        opened, connect = [], sqlite3.connect

        def watched(name, *arguments, **options):
            opened.append(str(name))
            return connect(name, *arguments, **options)

        monkeypatch.setattr(sqlite3, "connect", watched)
        set_mark(tmp_path, 1, None, "a tent")
        with pytest.raises(InputError, match="no region 2"):
            set_mark(tmp_path, 2, None, "nothing")
        assert opened
        assert not [name for name in opened if "store.sqlite" in name]
    assert notes_in(tmp_path) == {1: "a tent"}
    assert not list(tmp_path.glob(".edit*"))


def test_callers_with_no_owner_take_turns(tmp_path):
    store_finds(tmp_path, [make_find(index) for index in range(40)])
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda id: set_mark(tmp_path, id, None, str(id)), range(1, 41)))
    assert notes_in(tmp_path) == {id: str(id) for id in range(1, 41)}
    assert not list(tmp_path.glob(".edit*"))


def test_an_edit_outlasts_an_owner_that_ends_without_answering(tmp_path):
    store_finds(tmp_path, [make_find(0)])
    asking = threading.Thread(target=set_mark, args=(tmp_path, 1, None, "a tent"))
    with write_lock(tmp_path):
        asking.start()
        wait_until(lambda: list(tmp_path.glob(".edit*.request")))
    asking.join()
    assert notes_in(tmp_path) == {1: "a tent"}


def test_an_owner_that_never_answers_is_named_and_nothing_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(edits, "_PATIENCE_SECONDS", 0.05)
    store_finds(tmp_path, [make_find(0)])
    with write_lock(tmp_path), pytest.raises(InputError, match="does not answer"):
        set_mark(tmp_path, 1, None, "a tent")
    assert (notes_in(tmp_path), list(tmp_path.glob(".edit*"))) == ({}, [])
