"""What a run says when it raises no region, or too many."""

import re

import numpy as np
import pytest

from swathsift.stream import sift
from swathsift.stream.onboard.runs import MemorySink, RunTracker
from swathsift.stream.settings.detection import resolve_settings
from tests.feeds import as_lines, summary_in
from tests.stream.onboard.rank.flights import TARP, ground


def advised_threshold(sentence):
    return float(re.search(r"--threshold ([\d.e+-]*\d)", sentence)[1])


@pytest.mark.parametrize("detector", ["gmrf", "rx", "fused"])
def test_a_replay_with_no_region_gives_a_threshold_that_raises_one(cli, tmp_path, detector):
    np.save(flight := tmp_path / "flight.npy", cube := ground())
    outcome = cli("replay", flight, "--out", tmp_path / "out", "--detector", detector)
    advice = summary_in(tmp_path / "out")["advice"]
    highest = np.nanmax(sift(cube, detector=detector).scores)
    assert advice in outcome.out and f"highest score was {highest:.3g}, and the threshold" in advice
    assert sift(cube, detector=detector, threshold=advised_threshold(advice)).regions


def test_a_few_regions_need_no_advice():
    assert sift(ground(mixed=[(60, 60, TARP, 1)])).summary["advice"] is None


def test_a_flood_gives_a_threshold_that_the_link_can_carry():
    spots = [
        (line, at, TARP, 0.3 + line * at % 97 / 200)
        for line in range(9, 590, 12)
        for at in range(9, 120, 12)
    ]
    cube = ground(600, mixed=spots)
    advice = sift(cube, detector="gmrf").summary["advice"]
    assert "if lines come at 330 a second" in advice and "--regions-per-minute 346" in advice
    calmer = sift(cube, detector="gmrf", threshold=advised_threshold(advice))
    assert calmer.regions and calmer.summary["advice"] is None
    assert sift(cube, detector="gmrf", line_rate=5).summary["advice"] is None


def test_a_flight_is_told_after_a_quiet_minute_and_soon_after_a_flood_begins():
    spots = [(line, at, TARP, 1) for line in range(730, 800, 12) for at in range(9, 120, 12)]
    runs = RunTracker(resolve_settings({"detector": "gmrf"}), MemorySink(), link_rate=500)
    kinds = []
    for line in as_lines(ground(820, mixed=spots)):
        line.time_ns = line.seq * 10**8
        runs.push(line)
        kinds.append((advice := runs.adviser.in_flight()) and advice.kind)
    assert (kinds[500], kinds[700], kinds[-1]) == (None, "none", "flood")
    assert runs.adviser.overall() is None
