from swathsift.sim_sensor.bench import fields
from swathsift.sim_sensor.bench.workload import simulated_workload
from swathsift.stream.settings.detection import resolve_settings


def test_the_cost_is_measured_at_both_sizes(monkeypatch):
    monkeypatch.setattr(fields, "SMALL", 8)
    monkeypatch.setattr(fields, "LARGE", 32)
    cost = fields.likelihood_cost(order=0)
    assert cost.small > 0
    assert cost.ratio == cost.large / cost.small


def test_the_terrain_stage_is_timed_apart_from_the_pipeline():
    cost = fields.terrain_cost(simulated_workload(64, 8), resolve_settings({"detector": "rx"}), 64)
    assert min(cost.pipeline, cost.mean) > 0
    assert cost.share == cost.mean / cost.pipeline
