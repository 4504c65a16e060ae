import collections
import contextlib
import dataclasses
import shutil
import socket
import sqlite3
import threading

import numpy as np
import pytest

from swathsift.stream.errors import InputError
from swathsift.stream.onboard.live.feed.backlog import Backlog
from swathsift.stream.onboard.live.feed_loop import FeedOptions
from swathsift.stream.onboard.live.service import OnboardService
from swathsift.stream.onboard.live.spool import queue as spool_queue
from swathsift.stream.onboard.live.spool.spooler import Spooler, SpoolLimits
from swathsift.stream.records import Place, RunEnd, Unseen
from swathsift.stream.results.reader import open_results
from swathsift.stream.settings.detection import Settings
from swathsift.stream.version import VERSION
from swathsift.stream.wire.items import Tier
from tests.feeds import regions_in, summary_in
from tests.finds import (
    CAMERA,
    health,
    index_of,
    make_find,
    make_strip,
    unseen_lines,
)
from tests.waiting import wait_until

CHIP = (70, 24, 6)  # 20 kB


def spooler_in(folder, live=True, **limits):
    return Spooler(folder, "kite", SpoolLimits(**limits), live=live)


def fly(folder, indices, live=True, lines=10, **limits):
    with spooler_in(folder, live, **limits) as spooler:
        spooler.begin_run("line-1", CAMERA)
        for index in indices:
            spooler.add(make_find(index))
        spooler.report(health(lines), {"detector": "gmrf"})
    return spooler


def settle(spooler, change=lambda spool: None):
    wait_until(spooler.post(change))


@contextlib.contextmanager
def stalled(spooler):
    """The writer waits meanwhile, so what is added makes the same batches on any machine."""
    waiting, resume = threading.Event(), threading.Event()
    spooler.post(lambda spool: (waiting.set(), resume.wait(60)))
    waiting.wait(60)
    try:
        yield
    finally:
        resume.set()


def add_in_batches(spooler, count, size):
    for first in range(0, count, size):
        with stalled(spooler):
            for index in range(first, first + size):
                spooler.add(make_find(index, chip_shape=CHIP))
    settle(spooler)


def kept(folder, part):
    """The scores of the regions that have a chip (or preview), and of those that lack one."""
    with open_results(folder) as results:
        rows = [(s.region.score, getattr(results, part)(s.id) is None) for s in results.regions()]
    return [[score for score, lacks in rows if lacks is wanted] for wanted in (False, True)]


@pytest.mark.parametrize("live", [True, False])
def test_what_goes_in_comes_out(tmp_path, live):
    find = make_find(0, time_ns=123)
    with spooler_in(tmp_path, live) as spooler:
        spooler.begin_run("line-1", CAMERA)
        spooler.add(find)
        assert wait_until(lambda: regions_in(tmp_path)) == [
            {"id": 1, "aircraft": "kite", "run": "line-1", "line_min": 10, "line_max": 12}
            | {"sample_min": 40, "sample_max": 43, "peak_line": 11, "peak_sample": 41}
            | {"score": find.region.score, "pixels": 7, "time_ns": 123, "placed": False}
            | {"label": None, "terrain": None, "priority": find.region.score, "threshold": None}
        ]
        spooler.note_unseen(Unseen("line-1", 3, 4))
        assert not spooler.has_finished_run()
        spooler.end_run(RunEnd("line-1", 30))
        assert spooler.has_finished_run()
        spooler.report(health(28), {"detector": "gmrf"})
    summary = summary_in(tmp_path)
    assert summary == spooler.summary()
    assert summary.items() >= {"lines_received": 28, "regions": 1, "detector": "gmrf"}.items()
    assert summary["bytes_out"] == sum(summary["bytes_by_tier"].values()) > find.chip.values.nbytes
    with open_results(tmp_path) as results:
        assert np.array_equal(results.chip(1).values, find.chip.values)
        assert results.camera(1) == CAMERA
        assert unseen_lines(results) == [Unseen("line-1", 3, 4)]
        assert results.run_ends() == [RunEnd("line-1", 30)]


def test_a_spool_resumes_and_stores_no_region_twice(tmp_path):
    fly(tmp_path, range(3))
    fly(tmp_path, range(5))
    lines = regions_in(tmp_path)
    assert [line["line_min"] for line in lines] == [10 + 3 * i for i in range(5)]
    assert [line["id"] for line in lines] == [1, 2, 3, 7, 8]  # each repeat used up a number
    assert summary_in(tmp_path).items() >= {"lines_received": 20, "regions": 5}.items()


def test_repeats_within_a_batch_are_stored_once(tmp_path):
    with spooler_in(tmp_path) as spooler, stalled(spooler):
        for index in [0, 1, 0, *range(1, 70)]:
            spooler.add(make_find(index))
    with open_results(tmp_path) as results:
        stored = list(results.regions())
        assert [index_of(each.region) for each in stored] == list(range(70))
        assert np.array_equal(results.chip(stored[69].id).values, make_find(69).chip.values)


def test_regions_jsonl_is_the_same_when_made_again_from_the_store(tmp_path):
    place = Place(57.123456789, -3.987654321, 2.345)
    oddities = [
        {"score": 1 / 3, "priority": 0.1, "match": 0.123456, "label": "glint", "place": place},
        {"score": np.float32(7.1), "pixels": np.int64(3), "time_ns": np.int64(5)},
        {"score": 6, "priority": -0.0, "terrain": "a very long name for a kind of ground, é"},
        {"score": np.inf, "priority": np.nan, "run": "bad \udcff name", "match": 1},
    ]
    with spooler_in(tmp_path) as spooler:
        for index, changes in enumerate(oddities):
            find = make_find(index)
            region = dataclasses.replace(find.region, **changes)
            spooler.add(dataclasses.replace(find, region=region))
    file = tmp_path / "regions.jsonl"
    as_written = file.read_text()
    file.unlink()
    fly(tmp_path, [])
    assert file.read_text() == as_written
    assert len(as_written.splitlines()) == len(oddities)


def test_a_run_that_goes_on_after_a_time_out_is_not_finished(tmp_path):
    for lines_sent, finished in ((None, False), (40, True)):
        with spooler_in(tmp_path) as spooler:
            spooler.begin_run("line-1", CAMERA)
            spooler.end_run(RunEnd("line-1", lines_sent))
            spooler.begin_run("line-1", CAMERA)
        with spooler_in(tmp_path) as spooler:
            assert spooler.has_finished_run() is finished


def test_each_region_keeps_the_camera_that_saw_it(tmp_path):
    cameras = [CAMERA, dataclasses.replace(CAMERA, samples=64), CAMERA]
    with spooler_in(tmp_path) as spooler:
        for index, camera in enumerate(cameras):
            spooler.begin_run("line-1", camera)
            spooler.add(make_find(index))
    with open_results(tmp_path) as results:
        assert [results.camera(id) for id in (1, 2, 3)] == cameras


def test_odd_numbers_and_names_are_stored_as_valid_json(tmp_path):
    find = make_find(0, np.float32("inf"), run="caf\udce9", time_ns=np.int64(5))
    with spooler_in(tmp_path) as spooler:
        spooler.add(find)
    (line,) = regions_in(tmp_path)
    assert (line["run"], line["score"], line["time_ns"]) == ("caf?", np.finfo("f4").max, 5)


def test_a_replay_replaces_a_replay_and_nothing_else(tmp_path):
    fly(tmp_path / "replay", range(5), live=False)
    fly(tmp_path / "replay", [7], live=False)
    assert [line["id"] for line in regions_in(tmp_path / "replay")] == [1]
    with pytest.raises(InputError, match="holds a replay's results"):
        fly(tmp_path / "replay", [])
    fly(tmp_path / "air", range(5))
    with pytest.raises(InputError, match="holds an aircraft's spool"):
        fly(tmp_path / "air", [], live=False)
    assert len(regions_in(tmp_path / "air")) == 5


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("name", ["summary.json", "regions.jsonl"])
def test_a_users_file_is_not_taken_for_a_derived_one(tmp_path, name, live):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        fly(tmp_path, [0], live)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_summary_gives_each_flight_its_own_options(tmp_path):
    for run, threshold in (("a", 5), ("b", 5), ("c", 9)):
        flown = {"settings": {"threshold": threshold}, "clutter": None}
        with Spooler(tmp_path, "kite", SpoolLimits(), live=True, flown=flown) as spooler:
            spooler.begin_run(run, CAMERA)
        assert spooler.summary()["settings"] == (flown["settings"] if threshold == 5 else None)
    flights = summary_in(tmp_path)["flights"]
    assert [(each["runs"], each["settings"], each["version"]) for each in flights] == [
        (["a", "b"], {"threshold": 5}, VERSION),
        (["c"], {"threshold": 9}, VERSION),
    ]


@pytest.mark.parametrize(("lines_sent", "complete"), [(None, False), (40, True)])
def test_only_the_flights_end_completes_a_replay(tmp_path, lines_sent, complete):
    with spooler_in(tmp_path, live=False) as spooler:
        assert summary_in(tmp_path)["complete"] is False
        spooler.begin_run("line-1", CAMERA)
        spooler.end_run(RunEnd("line-1", lines_sent))
    with open_results(tmp_path) as results:
        assert summary_in(tmp_path)["complete"] is results.is_complete() is complete


def test_an_aircraft_has_the_name_given_or_else_its_spools_or_else_its_hosts(tmp_path):
    for index, name in enumerate([None, "kite", None]):
        with Spooler(tmp_path, name, SpoolLimits(), live=True) as spooler:
            spooler.add(make_find(index, run=f"line-{index}"))
    names = [line["aircraft"] for line in regions_in(tmp_path)]
    assert names == [socket.gethostname(), "kite", "kite"]


def test_a_folder_has_one_writer(tmp_path):
    with spooler_in(tmp_path, live=False), pytest.raises(InputError, match="Another swathsift"):
        fly(tmp_path, [], live=False)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-20],
        lambda text: text[:100] + bytes(300) + text[400:],
        lambda text: text + text,
        lambda text: text.split(b"\n", 1)[1],
        lambda text: b"",
    ],
    ids=["half a line", "zeros", "too long", "a line lost", "empty"],
)
def test_regions_jsonl_is_repaired(tmp_path, damage):
    fly(tmp_path, range(5))
    file = tmp_path / "regions.jsonl"
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    fly(tmp_path, [])
    assert file.read_bytes() == whole


def test_a_size_cap_sheds_the_weakest_chips_and_counts_them(tmp_path):
    with spooler_in(tmp_path, cap_bytes=1_000_000) as spooler:
        add_in_batches(spooler, 120, 20)
    have, lack = kept(tmp_path, "chip")
    assert len(have) > 30
    assert sum(score > min(have) for score in lack) <= 2  # sizes are estimated to within a page
    assert (spooler.summary()["chips_shed"], spooler.summary()["previews_shed"]) == (len(lack), 0)
    assert (tmp_path / "store.sqlite").stat().st_size < 1_100_000


def test_previews_go_after_chips_and_alerts_never(tmp_path):
    with spooler_in(tmp_path, cap_bytes=600_000) as spooler:
        spooler.begin_run("line-1", CAMERA)
        with stalled(spooler):
            for index in range(1000):
                spooler.add(make_find(index))
    summary = spooler.summary()
    have, lack = kept(tmp_path, "preview")
    assert (summary["regions"], summary["chips_shed"]) == (1000, 1000)
    assert summary["previews_shed"] == len(lack) > 0
    assert np.percentile(have, 10) > np.percentile(lack, 90)


def test_strips_are_shed_before_any_chip_and_the_oldest_first(tmp_path):
    with spooler_in(tmp_path, cap_bytes=1_000_000) as spooler:
        for index in range(100):
            spooler.add_strip(make_strip(index))
        settle(spooler)
        for index in range(32):
            spooler.add(make_find(index, chip_shape=CHIP))
    with open_results(tmp_path) as results:
        left = [each.strip.line_min // 300 for each in results.strips()]
    assert spooler.summary()["chips_shed"] == 0
    assert 0 < spooler.summary()["strips_shed"] == left[0]
    assert left == list(range(left[0], 100))


def test_what_the_ground_has_is_cleared_before_anything_is_shed(tmp_path):
    with spooler_in(tmp_path, cap_bytes=1_050_000) as spooler:
        for index in range(35):
            spooler.add(make_find(index, 99.0, chip_shape=CHIP))
        settle(
            spooler, lambda spool: spool.mark_delivered([(Tier.CHIP, n) for n in range(1, 36)], 1)
        )
        for index in range(35, 70):
            spooler.add(make_find(index, 5.0, chip_shape=CHIP))
    have, lack = kept(tmp_path, "chip")
    assert (have.count(5.0), set(lack), spooler.summary()["chips_shed"]) == (35, {99.0}, 0)


def test_a_disk_that_fills_sheds_chips_and_keeps_every_alert(tmp_path, caplog):
    with spooler_in(tmp_path) as spooler:
        settle(spooler, lambda spool: spool.db.execute("PRAGMA max_page_count = 260"))
        add_in_batches(spooler, 150, 15)
    have, lack = kept(tmp_path, "chip")
    assert (len(have) + len(lack), spooler.summary()["chips_shed"]) == (150, len(lack))
    assert len(have) > 20
    assert np.percentile(have, 25) > np.percentile(lack, 90)
    assert caplog.text.count("Can't write") == 1


def test_chips_stop_short_of_the_end_of_the_disk(tmp_path, monkeypatch):
    usage = collections.namedtuple("usage", "total used free")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage(10**10, 0, 10**7))
    summary = fly(tmp_path, range(20)).summary()
    assert (summary["regions"], summary["chips_shed"]) == (20, 20)


def test_in_a_replay_a_full_disk_is_an_error(tmp_path):
    with pytest.raises(InputError, match="full"), spooler_in(tmp_path, live=False) as spooler:
        spooler.post(lambda spool: spool.db.execute("PRAGMA max_page_count = 1"))
        for index in range(20):
            spooler.add(make_find(index, chip_shape=CHIP))


def test_a_stalled_disk_holds_up_nobody_and_the_queue_keeps_the_strongest(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_queue, "MAX_CHIP_BYTES", 50_000)
    monkeypatch.setattr(spool_queue, "MAX_PREVIEWS", 200)
    with spooler_in(tmp_path) as spooler, stalled(spooler):
        for index in range(500):
            spooler.add(make_find(index))
        spooler.report(health(), {})
        assert spooler.summary()["regions"] == 0
    best = sorted(make_find(index).region.score for index in range(500))
    chips, previews = kept(tmp_path, "chip")[0], kept(tmp_path, "preview")[0]
    assert set(best[-30:]) <= set(chips)
    assert set(best[-150:]) <= set(previews)
    summary = spooler.summary()
    assert (summary["regions"], summary["chips_shed"]) == (500, 500 - len(chips))
    assert len(chips) <= 43
    assert len(previews) <= 200


def test_behind_a_queue_of_alerts_only_the_very_best_chips_are_cut(tmp_path):
    with spooler_in(tmp_path) as spooler, stalled(spooler):
        assert all(spooler.wants_chip(score, 1) for score in range(100, 0, -1))
        for _ in range(2000):
            spooler.post(lambda spool: None)
        assert (spooler.wants_chip(90, 1), spooler.wants_chip(101, 1)) == (False, True)


@pytest.mark.parametrize(("behind", "chips"), [(False, 40), (True, 5)])
def test_chips_give_way_while_the_detector_is_behind(tmp_path, monkeypatch, behind, chips):
    monkeypatch.setattr(spool_queue, "_BURST_SECONDS", 4000)  # so that the clock adds nothing
    with spooler_in(tmp_path, chip_rate=1) as spooler:
        spooler.is_detector_behind = lambda: behind
        assert sum(spooler.wants_chip(score, 102) for score in range(100)) == chips


def test_a_payload_tells_its_spooler_when_the_detector_is_behind(tmp_path, monkeypatch):
    with spooler_in(tmp_path) as spooler:
        OnboardService(FeedOptions("tcp://127.0.0.1:1"), Settings(), spooler)
        assert not spooler.is_detector_behind()
        monkeypatch.setattr(Backlog, "is_behind", lambda backlog: True)
        assert spooler.is_detector_behind()


def test_a_replay_waits_and_sheds_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_queue, "MAX_CHIP_BYTES", 50_000)
    fly(tmp_path, range(200), live=False, chip_rate=0, cap_bytes=1)
    with open_results(tmp_path) as results:
        assert [index_of(s.region) for s in results.regions() if results.chip(s.id)] == [
            *range(200)
        ]


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA user_version = 99", "format version 99"), ("PRAGMA application_id = 1", "another")],
)
@pytest.mark.parametrize("live", [True, False])
def test_a_newer_or_foreign_store_is_refused_and_left_alone(tmp_path, statement, message, live):
    fly(tmp_path, [0], live)
    db = sqlite3.connect(tmp_path / "store.sqlite")
    db.execute(statement)
    db.close()
    before = (tmp_path / "store.sqlite").read_bytes()
    with pytest.raises(InputError, match=message):
        fly(tmp_path, [], live)
    with pytest.raises(InputError, match=message), open_results(tmp_path):
        pass
    assert (tmp_path / "store.sqlite").read_bytes() == before
