import numpy as np
import pytest

from swathsift.stream.onboard.live.latencies import Latencies


def test_percentiles_are_close_to_the_exact_ones():
    values = np.random.default_rng(0).lognormal(14, 1, 20_000).astype(int)
    latencies = Latencies()
    assert latencies.summary_ms() is None
    for value in values.tolist():
        latencies.add(value)
    exact = np.percentile(values, [50, 99, 99.9, 100], method="inverted_cdf") / 1e6
    assert list(latencies.summary_ms().values()) == pytest.approx(exact, rel=0.025)
