import sqlite3

import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.records import Unseen
from swathsift.stream.results.merge import merge_results
from swathsift.stream.results.reader import open_results
from swathsift.stream.store.database import open_to_write, write_lock
from swathsift.stream.wire.items import Tier
from tests.feeds import regions_in, summary_in
from tests.finds import CAMERA, make_find, make_point, make_strip, set_mark, store_finds


def replayed(folder, count=2):
    with Spooler(folder, "kite", SpoolLimits(), live=False) as spooler:
        spooler.begin_run("line-1", CAMERA)
        for index in range(count):
            spooler.add(make_find(index))
            spooler.note_track(make_point(index))
        spooler.add_strip(make_strip(0))
        spooler.note_unseen(Unseen("line-1", 3, 4))
    return folder


def verdicts(folder):
    with open_results(folder) as results:
        return {id: (mark.verdict, mark.note) for id, mark in results.marks().items()}


def test_a_cursor_gives_only_what_is_new(tmp_path):
    with (
        Spooler(tmp_path, "kite", SpoolLimits(), live=False) as spooler,
        open_results(tmp_path) as results,
    ):
        for index in range(3):
            with results.snapshot() as before:
                spooler.add(make_find(index))
                spooler.note_track(make_point(index))
                spooler.summary()
                set_mark(tmp_path, 1, "confirmed", f"look {index}")
                assert not list(results.regions(before.regions))
            assert [each.id for each in results.regions(before.regions)] == [index + 1]
            assert results.arrivals(Tier.CHIP, before.items) == [index + 1]
            assert [each.point for each in results.track(before.items)] == [make_point(index)]
            assert results.marks(before.marks)[1].note == f"look {index}"


@pytest.mark.parametrize(
    ("mark", "message"),
    [
        ((3, "confirmed", ""), "no region 3"),
        ((2**70, None, ""), "no region"),
        ((1, "maybe", ""), "confirmed or dismissed"),
        ((1, None, "x" * 2001), "2,000 characters"),
    ],
)
def test_a_bad_mark_is_refused(tmp_path, mark, message):
    with pytest.raises(InputError, match=message):
        set_mark(replayed(tmp_path), *mark)
    assert verdicts(tmp_path) == {}


def test_a_second_replay_does_not_destroy_marks(tmp_path):
    set_mark(replayed(tmp_path), 2, None, "a tent")
    with pytest.raises(InputError, match="marks or notes"):
        replayed(tmp_path, 3)
    assert verdicts(tmp_path) == {2: (None, "a tent")}
    set_mark(tmp_path, 2, None, None)
    assert len(regions_in(replayed(tmp_path, 3))) == 3


def test_merged_results_hold_all_but_the_chips(tmp_path):
    flights = [(replayed(tmp_path / name), f"day/{name}") for name in "ab"]
    set_mark(tmp_path / "b", 1, "dismissed", "")
    assert merge_results(flights, tmp_path) == [0, 10**9]
    second = 10**9 + 1
    assert [(line["id"], line["run"]) for line in regions_in(tmp_path)][1:3] == [
        (2, "day/a"),
        (second, "day/b"),
    ]
    assert (summary_in(tmp_path)["regions"], verdicts(tmp_path)) == (4, {second: ("dismissed", "")})
    with open_results(tmp_path) as results:
        assert (results.camera(second), results.chip(second)) == (CAMERA, None)
        assert np.allclose(results.preview(second).target, make_find(0).preview.target, atol=25)
        assert [each.point for each in results.track()][2] == make_point(0, "day/b")
        assert [each.strip.run for each in results.strips()] == ["day/a", "day/b"]
        assert [run.unseen for run in results.runs()] == [[(3, 4)], [(3, 4)]]


def test_merging_again_keeps_marks_or_changes_nothing(tmp_path):
    a, b = ((replayed(tmp_path / name), name) for name in "ab")
    merge_results([b], out := tmp_path / "all")
    set_mark(out, 2, "confirmed", "a tent")
    merge_results([a, b], out)
    store_finds(b[0], [make_find(7)])
    with pytest.raises(InputError, match="mark on a region"):
        merge_results([a, b], out)
    assert verdicts(out) == {10**9 + 2: ("confirmed", "a tent")}
    assert len(regions_in(out)) == 4


def test_keeping_marks_takes_work_in_proportion_to_their_number(tmp_path, monkeypatch):
    steps, connect, one = [], sqlite3.connect, replayed(tmp_path / "one", 5)

    def counting(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_progress_handler(lambda: steps.append(1), 100)
        return db

    def steps_for(count):
        flights = [(one, f"day/{n}") for n in range(count)]
        merge_results(flights, out := tmp_path / str(count))
        with write_lock(out), open_to_write(out) as db:
            db.execute("INSERT INTO marks (region, note) SELECT id, 'seen' FROM regions")
        steps.clear()
        with monkeypatch.context() as patch:
            patch.setattr(sqlite3, "connect", counting)
            merge_results(flights, out)
        assert len(verdicts(out)) == 5 * count
        return len(steps)

    assert steps_for(200) < 11 * steps_for(20)


def test_merging_spares_a_spool(tmp_path):
    with Spooler(tmp_path / "air", "kite", SpoolLimits(), live=True):
        pass
    with pytest.raises(InputError, match="spool"):
        merge_results([(replayed(tmp_path / "a"), "a")], tmp_path / "air")
