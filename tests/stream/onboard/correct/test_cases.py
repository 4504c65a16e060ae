"""Flights that once gave a wrong result, from the shared `cases/`."""

import json
from types import SimpleNamespace

import pytest

from tests.feeds import regions_in, summary_in
from tests.stream.onboard.correct.rig import EACH_DETECTOR, assert_finds
from tests.support import shared

TARGETS = [(16, 10), (34, 29), (50, 18)]


def strongest(regions):
    return sorted(regions, key=lambda region: -region.score)[: len(TARGETS)]


@pytest.fixture
def replay(cli, tmp_path, options):
    def run(case, *arguments, name="flight"):
        flags = [part for key, value in options.items() for part in (f"--{key}", value)]
        flight = shared(f"cases/{case}/{name}.hdr")
        outcome = cli("replay", flight, "--out", tmp_path, *flags, *arguments)
        assert outcome.code == 0, outcome.err
        regions = [SimpleNamespace(**region) for region in regions_in(tmp_path)]
        return regions, " ".join(summary_in(tmp_path)["defects"])

    return run


@EACH_DETECTOR
def test_water_bands_hide_no_target(replay):
    regions, defects = replay("water-bands-hide-targets")
    listed, _ = replay("water-bands-hide-targets", "--bad-bands", "1300-1470nm,1770-1990nm")
    assert_finds(strongest(regions), TARGETS)
    assert len(regions) == len(listed)
    assert "left out, and filled from their neighbours: 25-28, 38-4" in defects


@EACH_DETECTOR
def test_a_white_barely_above_dark_raises_nothing(replay):
    case = shared("cases/white-barely-above-dark")
    regions, defects = replay(case.name, "--dark", case / "dark.hdr", "--white", case / "white.hdr")
    assert not regions
    assert "too weak" in defects


@EACH_DETECTOR
def test_a_border_raises_nothing(replay):
    regions, defects = replay("regions-beside-no-data", name="bordered")
    assert not regions
    assert "(lines: 48)" in defects


@EACH_DETECTOR
def test_targets_that_clip_at_the_no_data_value_are_found(replay):
    regions, defects = replay("hyspex-saturated-target-masked")
    assert_finds([region for region in regions if region.line_min > 5], TARGETS)
    assert "saturated" in defects and "no-data" not in defects


@EACH_DETECTOR
def test_clipping_at_12_bits_is_reported(cli, replay):
    regions, defects = replay("clipping-at-12-bits-unreported")
    assert_finds(strongest(regions), TARGETS)
    checked = cli("check", shared("cases/clipping-at-12-bits-unreported/flight.hdr"), "--json")
    assert "saturated" in defects and "saturated" in " ".join(json.loads(checked.out)["defects"])
