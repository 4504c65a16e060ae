import csv

import numpy as np


def read_columns(path):
    heads, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return dict(zip(heads, np.array(rows, float).T, strict=True))


def test_ml_and_ls_near_the_bound_and_aml_improves_toward_the_edge(cli, tmp_path):
    outcome = cli("study", "gmrf-estimators", "--out", tmp_path, "--quick")
    assert outcome.code == 0
    assert "Where we differ" in outcome.out
    columns = read_columns(tmp_path / "gmrf-estimators.csv")
    for name in "ML", "LS":
        assert np.abs(columns[f"{name} error (dB)"] - columns["bound (dB)"]).max() < 2
    aml = columns["AML error (dB)"]
    assert (np.diff(aml[:-1]) < 0).all()
    assert aml[-2] < aml[-1] < aml[0] - 10  # the rise at βh = 0.3 that the report explains


def test_every_detector_is_timed_beside_the_published_table(cli, tmp_path):
    outcome = cli("study", "gmrf-cost", "--out", tmp_path, "--quick")
    assert outcome.code == 0
    assert "paper (min)" in outcome.out
    columns = read_columns(tmp_path / "gmrf-cost.csv")
    assert list(columns) == ["bands", "AML", "LS", "ML", "RX"]
    assert columns["bands"].tolist() == [19, 30, 105]
