import csv

import pytest


def test_the_table_agrees_with_the_paper(cli, tmp_path):
    assert cli("study", "ga0-table", "--out", tmp_path).code == 0
    rows = csv.DictReader((tmp_path / "ga0-table.csv").read_text().splitlines())
    printed = [row for row in rows if row["published"]]
    assert len(printed) == 199
    for row in printed:
        assert float(row["tau"]) == pytest.approx(float(row["published"]), abs=0.002)


def test_the_examples_are_drawn_and_their_repairs_reported(cli, tmp_path):
    pytest.importorskip("matplotlib")
    outcome = cli("study", "ga0-examples", "--out", tmp_path, "--quick")
    assert "not positive semi-definite" in outcome.out
    assert {path.stem for path in tmp_path.glob("*.png")} == {f"example-4.{n}" for n in (1, 2, 3)}
