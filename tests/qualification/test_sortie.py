"""Simulated flights, judged against their truth: positions, the gate and the finds."""

import dataclasses

import numpy as np
import pytest

from swathsift.sim_sensor.demo.flight import Folders, flown, summary_in
from swathsift.sim_sensor.demo.plans import SURVEY, Plan
from swathsift.sim_sensor.sortie.verdict import judge, metres_off, targets_in
from swathsift.stream.store.results import open_results


def replayed(cli, folder, plan, *options):
    for command in (
        ("simulate", "--out", folder, *plan.flags()),
        ("replay", folder / "flight.hdr", "--out", folder / "found", *options),
    ):
        result = cli(*command)
        assert result.code == 0, result.err
    (folder / "flight.bil").unlink()
    return open_results(folder / "found")


def rough_turn(side, seed=0, origin="57.07,-3.67"):
    return Plan(
        {"path": "turn", "roll": 10, "pitch": 5, "origin": origin},
        {"lines": 1500, "samples": 256, "bands": 16, "terrain": "grass"}
        | {"targets": 24, "target_side": side, "seed": seed},
    )


def errors_in_pixels(sortie, results):
    """From each found target's centre to its best region's place, in pixels of level flight."""
    regions = sorted((stored.region for stored in results.regions()), key=lambda each: each.score)
    metres = {
        target: metres_off(target, region.place)
        for region in regions
        for target in targets_in(sortie, [region])
    }
    return np.array(list(metres.values())) / sortie.spec.pixel_m(sortie.scene.samples)


@pytest.mark.parametrize(("origin", "from_log"), [("57.07,-3.67", False), ("-16.8,179.9995", True)])
def test_targets_are_placed_within_a_pixel_through_roll_pitch_and_a_turn(
    cli, tmp_path, origin, from_log
):
    plan = rough_turn(side=1, origin=origin)
    log = ("--nav", tmp_path / "navigation.csv") if from_log else ()
    with replayed(cli, tmp_path, plan, "--detector", "rx", "--no-gate", *log) as results:
        errors = errors_in_pixels(plan.sortie(), results)
    assert len(errors) >= 20 and errors.max() < 1


def survey(seed):
    return dataclasses.replace(SURVEY, scene={**SURVEY.scene, "seed": seed})


def assert_searched_well(verdict):
    assert (verdict.off_survey, verdict.split, verdict.outside) == (0, 0, 0), verdict
    assert verdict.found >= 0.9 * SURVEY.scene["targets"], verdict


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]
)
def test_a_replayed_search_finds_each_target_once(cli, tmp_path, seed):
    plan = survey(seed)
    with replayed(cli, tmp_path, plan, "--area", tmp_path / "area.geojson") as results:
        assert_searched_well(judge(plan.sortie(), results))


def test_it_is_the_gate_that_keeps_the_hover_and_the_turns_quiet(cli, tmp_path):
    with replayed(cli, tmp_path, SURVEY, "--no-gate") as results:
        assert judge(SURVEY.sortie(), results).off_survey > 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])  # the demo's own test flies seed 0
def test_a_search_over_the_radio_finds_each_target_once(tmp_path, seed):
    folders = Folders(tmp_path)
    folders.prepare()
    with flown(survey(seed), folders) as landing, open_results(folders.ground) as results:
        assert_searched_well(judge(landing.sortie, results))
    assert summary_in(folders.air)["lines_missing"] == 0
