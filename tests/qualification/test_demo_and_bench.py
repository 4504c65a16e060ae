import json
import re

import numpy as np
from PIL import Image

from swathsift.stream.results.reader import open_results
from tests.feeds import noise, regions_in


def test_the_demo_ends_by_itself_and_tells_the_whole_story(cli, tmp_path):
    result = cli("demo", "--out", tmp_path)
    assert result.code == 0, result.err
    assert "2,000 lines" in result.out and ", 0 missing" in result.out
    found, planted = map(int, re.search(r"Found: +(\d+) of (\d+)", result.out).groups())
    assert found == planted == 12
    others = int(re.search(r"and (\d+) other regions", result.out)[1])
    assert len(regions_in(tmp_path / "ground")) == planted + others  # one for each
    with open_results(tmp_path / "ground") as results:
        assert max(each.strip.line_max for each in results.strips()) == 1999
    assert int(re.search(r"1/([\d,]+) of the bytes in", result.out)[1].replace(",", "")) > 1000
    assert "Latency" in result.out and str(tmp_path / "flight.png") in result.out
    assert len(regions_in(tmp_path / "ground")) == len(regions_in(tmp_path / "air"))
    with Image.open(tmp_path / "flight.png") as picture:
        assert picture.size == (1024, 2000)


def test_the_demo_leaves_a_real_flights_folder_alone(cli, tmp_path):
    (tmp_path / "air").mkdir()
    (tmp_path / "air" / "precious").touch()
    assert cli("demo", "--out", tmp_path).code == 2
    assert (tmp_path / "air" / "precious").exists()


def test_bench_needs_no_option(cli):
    result = cli("bench", "--seconds", 0.1)
    assert result.code == 0
    assert "pyramid on simulated ground, 1024 × 224 uint16" in result.out
    whole, small = map(int, re.findall(r"Lag of .*: (\d+) lines", result.out))
    assert 0 < small < 64 < whole
    medians = re.findall(r"(?:arrival|capture) to [a-z ]+ ([\d.]+)", result.out)
    assert len(medians) == 4 and all(float(median) > 0 for median in medians)


def test_bench_reports_every_figure_and_fails_a_budget_that_none_can_meet(cli, tmp_path):
    flight = tmp_path / "<b>.npy"
    np.save(flight, noise(targets=[(20, 20)]))
    options = ("--seconds", 0.2, "--rate", 200, "--latency-budget", 0, "--compare", "--json")
    result = cli("bench", flight, "--samples", 96, *options, "--detector=gmrf", "--out", tmp_path)
    report = json.loads(result.out)
    assert (result.code, report["verdict"]["passed"]) == (1, False)
    assert "over the budget" in report["verdict"]["reasons"][-1]
    assert (report["samples"], report["lines"], report["lag_ms"]) == (96, 80, 35)
    for figures in report["latency_ms"].values():
        assert 0 < figures["median"] <= figures["p99"] <= figures["p99.9"] <= figures["worst"]
    assert {"tuned ERX", "pyramid", "fused", "gmrf"} <= {
        row["name"] for row in report["comparison"]
    }
    assert json.loads((tmp_path / "bench.json").read_text()) == report
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and "data:image/png" in page
