import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from swathsift.stream.results.reader import open_results
from tests.feeds import noise, regions_in, shapes_in, summary_in
from tests.support import score_cube

CUBE = noise(targets=[(20, 20), (45, 30)])


@pytest.fixture
def flight(tmp_path):
    np.save(tmp_path / "flight.npy", CUBE)
    return tmp_path / "flight.npy"


def test_replay_writes_regions_scores_chips_and_a_picture(cli, flight, tmp_path):
    out = tmp_path / "out"
    result = cli("replay", flight, "--out", out, "--scores", tmp_path / "s.npy", "--json")
    assert result.code == 0
    summary = json.loads(result.out)
    assert summary == summary_in(out)
    assert [summary[key] for key in ("lines_received", "lines_missing", "regions")] == [60, 0, 2]
    assert summary["bytes_in"] == CUBE.nbytes > summary["bytes_out"] > 0
    scores = np.load(tmp_path / "s.npy")
    np.testing.assert_array_equal(scores, score_cube(CUBE), strict=True)
    for region in regions_in(out):
        assert scores[region["peak_line"], region["peak_sample"]] >= region["score"]
        assert region["threshold"] < region["score"] < 1
    with open_results(out) as results:
        chip = results.chip(regions_in(out)[0]["id"])
    lines, _, samples = chip.values.shape
    expected = CUBE[chip.first_line :, chip.first_sample :][:lines, :samples]
    np.testing.assert_array_equal(chip.values.transpose(0, 2, 1), expected)
    with Image.open(out / "flight.png") as picture:
        assert (255, 45, 85) in dict(map(reversed, picture.getcolors(2**24)))


def test_the_regions_of_gmrf_hold_every_pixel_above_its_threshold(cli, flight, tmp_path):
    out, scores = tmp_path / "out", tmp_path / "s.npy"
    cli("replay", flight, "--out", out, "--scores", scores, "--detector", "gmrf")
    assert sum(region["pixels"] for region in regions_in(out)) == (np.load(scores) > 5).sum() > 0


@pytest.mark.parametrize("command", [["replay", "--out", "out"], ["check"]])
def test_a_terabyte_header_is_refused_before_the_heavy_imports(tmp_path, command):
    header = (
        "ENVI\nsamples = 1024\nlines = 2200000\nbands = 224\ndata type = 12\ninterleave = bil\n"
    )
    (tmp_path / "f.hdr").write_text(header)
    (tmp_path / "f.bil").write_bytes(bytes(1000))
    python = [sys.executable, "-X", "importtime", "-m", "swathsift.stream.cli"]
    result = subprocess.run(
        [*python, *command, "f.hdr"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.returncode == 2 and "1,009,254,400,000" in result.stderr
    imported = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"numba", "scipy", "pyproj"}


def test_flags_override_a_settings_file(cli, flight, tmp_path):
    (tmp_path / "s.toml").write_text('detector = "rx"\nthreshold = 1e9\n')
    common = ("replay", flight, "--settings", tmp_path / "s.toml", "--out")
    cli(*common, tmp_path / "file")
    cli(*common, tmp_path / "both", "--threshold", 80)
    cli("replay", flight, "--out", tmp_path / "flags", "--detector", "rx", "--threshold", 80)
    assert shapes_in(tmp_path / "file") == []
    assert shapes_in(tmp_path / "both") == shapes_in(tmp_path / "flags") != []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.npy"], "absent.npy"),
        (["flight.npy", "--bins", "0"], "--bins must be"),
        (["flight.npy", "--window", "14"], "--window"),
        (["flight.npy", "--settings", "absent.toml"], "absent.toml"),
        (["flight.npy", "--scores", "flight.npy"], "would overwrite one of the inputs"),
        (["flight.npy", "--nonsense"], "--nonsense"),
    ],
)
def test_bad_input_gets_one_sentence_and_keeps_earlier_results(
    cli, flight, monkeypatch, arguments, cause
):
    monkeypatch.chdir(flight.parent)
    cli("replay", flight, "--out", "out")
    result = cli("replay", *arguments, "--out", "out")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
    assert len(regions_in(flight.parent / "out")) == 2
