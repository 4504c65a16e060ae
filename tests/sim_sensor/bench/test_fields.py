from swathsift.sim_sensor.bench import fields


def test_the_cost_is_measured_at_both_sizes(monkeypatch):
    monkeypatch.setattr(fields, "SMALL", 8)
    monkeypatch.setattr(fields, "LARGE", 32)
    cost = fields.likelihood_cost(order=0)
    assert cost.small > 0
    assert cost.ratio == cost.large / cost.small
