import pytest

from swathsift.sim_sensor.bench.campaign import campaign_scaling


@pytest.mark.slow
def test_scaling_is_measured_on_campaigns_that_work():
    scaling = campaign_scaling(flights=2, lines=200, samples=128, bands=12)
    assert scaling.flights == 2
    assert scaling.ratio == scaling.one_worker / scaling.two_workers > 0
