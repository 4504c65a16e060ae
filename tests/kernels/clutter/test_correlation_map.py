import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.kernels.clutter.correlations import CorrelationMap
from swathsift.kernels.clutter.law import ClutterError, Ga0
from tests.naive import clutter as naive
from tests.support import shared


def test_the_reference_table_is_matched_and_its_blanks_are_refused():
    rows = list(csv.DictReader(shared("reference/ga0-tau.csv").read_text().splitlines()))
    assert len(rows) == 228
    for row in rows:
        correlations = CorrelationMap(Ga0(float(row["alpha"]), 1, float(row["looks"])))
        if row["tau"]:
            assert correlations.tau(float(row["rho"])) == pytest.approx(float(row["tau"]), abs=1e-3)
        else:
            with pytest.raises(ClutterError, match="can't be reached"):
                correlations.tau(float(row["rho"]))


@given(st.floats(-50, -2), st.floats(1, 30), st.floats(-1, 1))
def test_the_series_equals_the_double_integral(alpha, looks, tau):
    rho = CorrelationMap(Ga0(alpha, 7.0, looks)).rho(tau)
    assert rho == pytest.approx(naive.rho_of_tau(tau, alpha, looks), abs=1e-4)


@pytest.mark.parametrize("rho", [-0.46, 1.01, float("nan")])
def test_a_refusal_gives_the_reachable_range(rho):
    with pytest.raises(ClutterError, match=r"from -0\.455 to 1"):
        CorrelationMap(Ga0(-1.5)).tau(rho)


def test_a_law_with_no_variance_has_no_correlation():
    with pytest.raises(ClutterError, match="below -1"):
        CorrelationMap(Ga0(-1))
