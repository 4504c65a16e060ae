import errno
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from swathsift.stream.formats.readers import read_flight
from swathsift.stream.onboard.lines.counts import Counts
from swathsift.stream.onboard.live.feed.recorder import Recorder
from swathsift.stream.records import RunEnd, SetThreshold
from swathsift.stream.settings.detection import Settings
from swathsift.stream.settings.geometry import Geometry
from tests.feeds import as_lines, noise, peaks_in, summary_in, wait_until


def test_each_run_and_shape_gets_a_file_inside_the_folder(tmp_path):
    name = "../../up"
    events = [
        *as_lines(noise(5), name),
        SetThreshold(7.0),
        *as_lines(noise(9, 20), name, seqs=range(5, 9)),
        RunEnd(name, 9),
        *as_lines(noise(3), name),
    ]
    with Recorder(tmp_path / "in", Settings(), Geometry(), Counts()) as recorder:
        for event in events:
            recorder.put(event)
    flights = [read_flight(tmp_path / "in" / f"{stem}.hdr") for stem in ("up", "up-2", "up-3")]
    assert [(f.length, f.camera.samples) for f in flights] == [(5, 48), (4, 20), (3, 48)]
    assert [next(flight.events()) for flight in flights[1:]] == [SetThreshold(7.0)] * 2


def test_a_replay_follows_the_flights_drops_and_thresholds_unless_told_not_to(cli, tmp_path):
    lines = as_lines(noise(150, targets=[(20, 20), (60, 20), (130, 20)]))
    for line in lines[50:70]:
        line.scored = False
    with Recorder(tmp_path, Settings(detector="gmrf", guard=1), Geometry(), Counts()) as recorder:
        for event in [*lines[:100], SetThreshold(1e9), *lines[100:]]:
            recorder.put(event)

    def replayed(*options):
        cli("replay", tmp_path / "run.hdr", "--out", tmp_path / "out", *options)
        summary = summary_in(tmp_path / "out")
        return len(peaks_in(tmp_path / "out")), summary["lines_missing"], summary["settings"]

    flown = {"detector": "gmrf", "guard": 1}
    assert replayed() == (1, 20, flown)
    assert replayed("--all-lines") == (2, 0, flown)
    assert replayed("--all-lines", "--threshold", 6) == (3, 0, flown | {"threshold": 6})


def test_a_nearly_full_disk_stops_the_recording_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    faults, lines = Counts(), iter(as_lines(noise(5000, 4, 1)))
    with Recorder(tmp_path, Settings(), Geometry(), faults) as recorder:
        wait_until(lambda: recorder.put(next(lines)) or faults.faults["unrecorded_lines"])
    assert read_flight(tmp_path / "run.hdr").length == 1


def test_no_room_for_the_folder_stops_only_the_recording_but_a_wrong_path_is_refused(
    tmp_path, monkeypatch
):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError):
        Recorder(tmp_path / "file" / "new", Settings(), Geometry(), Counts())
    monkeypatch.setattr(Path, "mkdir", full)
    with Recorder(tmp_path / "new", Settings(), Geometry(), counts := Counts()) as recorder:
        recorder.put(as_lines(noise(1))[0])
    assert counts.faults == {"unrecorded_lines": 1}
