"""The real code runs, on a clock that only moves by a known cost for each piece of work."""

from types import SimpleNamespace

import pytest

from swathsift.sim_sensor.bench import fields
from swathsift.sim_sensor.bench.workload import simulated_workload
from swathsift.stream.settings.detection import resolve_settings


@pytest.fixture
def charge(monkeypatch):
    """`charge(Class, method, cost)` makes each call take `cost(*arguments)` microseconds."""
    clock = [0.0]
    monkeypatch.setattr(fields, "time", SimpleNamespace(thread_time=lambda: clock[0]))

    def charge(owner, name, cost):
        method = getattr(owner, name)

        def charged(self, *arguments):
            clock[0] += cost(*arguments) / 1e6
            return method(self, *arguments)

        monkeypatch.setattr(owner, name, charged)

    return charge


def test_a_likelihood_that_grows_faster_than_its_image_shows_in_the_ratio(monkeypatch, charge):
    monkeypatch.setattr(fields, "SMALL", 8)
    monkeypatch.setattr(fields, "LARGE", 32)
    charge(fields.ImageTree, "__init__", lambda *_: 1e6)  # building the tree must not count
    charge(fields.ImageTree, "log_likelihoods", lambda images: images.size**1.5)
    cost = fields.likelihood_cost(order=0)
    assert (cost.small, cost.large, cost.ratio) == pytest.approx((8, 32, 4))


def test_the_terrain_stage_is_timed_apart_from_the_pipeline_and_its_settling(charge):
    thresholds = []

    def terrain_cost(line, row, threshold):
        thresholds.append(threshold)
        return 1000 if line.seq < 64 else 5

    charge(fields.TerrainMap, "push", terrain_cost)
    charge(fields.RunTracker, "push", lambda line: 1000 if line.seq < 64 else 20)
    settings = resolve_settings({"detector": "rx", "threshold": 77})
    cost = fields.terrain_cost(simulated_workload(64, 8), settings, 64)
    assert (cost.pipeline, cost.mean, cost.p99, cost.share) == pytest.approx((20, 5, 5, 0.25))
    assert thresholds[-64:] == [77] * 64  # or anomalies would not be left out as gaps
