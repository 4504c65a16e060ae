import itertools

import numpy as np
import pytest

from swathsift.sim_sensor.bench import compare
from swathsift.sim_sensor.bench.deployment import Plan, Trial, judge
from swathsift.sim_sensor.bench.subject import Probes, Snapshot
from swathsift.sim_sensor.bench.workload import recorded_workload, simulated_workload
from swathsift.sim_sensor.evaluation.erx import TunedErx
from swathsift.sim_sensor.studies import gmrf_cost
from swathsift.stream import LineDetector
from swathsift.stream.formats.flight import Flight
from swathsift.stream.settings.detection import Settings
from tests.feeds import as_lines, noise


def test_tuned_erx_computes_what_plain_erx_does():
    erx = TunedErx(200, 100)
    projection = np.zeros((5, 100))
    projection[:, erx._used] = erx._projection
    mean, covariance = np.zeros(5), np.zeros((5, 5))
    for index, line in enumerate(noise(10, 200, 100)):
        weight, projected = 0.1 if index else 1, line @ projection.T
        mean += weight * (projected.mean(axis=0) - mean)
        centred = projected - mean
        covariance += weight * (centred.T @ centred / 200 - covariance)
        expected = np.sqrt(np.sum(centred @ np.linalg.inv(covariance) * centred, axis=1))
        np.testing.assert_allclose(erx.push(line.T), expected, rtol=2e-3)


def test_a_recorded_workload_is_tiled_and_flown_without_a_seam():
    cube = noise(3, 3, 2)
    lines = as_lines(cube)
    workload = recorded_workload(Flight("f", lines[0].camera, 3, lambda: iter(lines)), 6, None)
    flown = np.array(list(itertools.islice(workload.values(), 6))).transpose(0, 2, 1)
    there_and_back = [0, 1, 2, 1, 0, 1]
    np.testing.assert_array_equal(flown, cube[there_and_back][:, there_and_back])


@pytest.mark.parametrize(
    ("missing", "last_delay_ms", "reasons"),
    [(0, 1, []), (3, 1, ["3 lines were dropped"]), (0, 400, ["the backlog was still growing"])],
)
def test_a_shortfall_hidden_in_the_queues_fails_too(missing, last_delay_ms, reasons):
    delays = np.linspace(1, last_delay_ms, 40)
    probes = Probes(lines_missing=missing, snapshots=[Snapshot(0, 0, 0, d, d) for d in delays])
    verdict = judge(Trial(330, probes, 1.0), 660, Plan(330, None, 1, None, compare=False))
    assert (verdict.passed, verdict.headroom) == (not reasons, 2)
    assert [reason.removesuffix(" at the end") for reason in verdict.reasons] == reasons


def test_a_detector_is_timed_only_once_its_window_is_full(monkeypatch):
    """Until then it returns no scores, and would look quicker than it is."""
    detector, rows = LineDetector(64, 4, detector="rx", scales="1,64"), []
    assert detector.lag > 256
    push = detector.push
    monkeypatch.setattr(detector, "push", lambda line: rows.append(len(push(line))))
    compare._time_in_turns({"slow to fill": detector}, simulated_workload(64, 4), seconds=0)
    assert sum(rows[-5 * 64 :]) == 5 * 64


@pytest.mark.parametrize(("chosen", "listed"), [({}, True), ({"bins": 3}, False)])
def test_the_default_detector_has_one_row_under_its_own_name(monkeypatch, chosen, listed):
    default = Settings().detector
    monkeypatch.setattr(compare, "_OURS", {default: {"detector": default}})
    names = [row.name for row in compare.compare(simulated_workload(32, 4), 0, chosen)]
    assert default in names and ("your options" not in names) == listed


def test_no_row_of_a_comparison_or_of_the_cost_study_goes_by_the_default():
    for options in (*compare._OURS.values(), *gmrf_cost.DETECTORS.values()):
        assert options.keys() & {"detector", "preset"}
