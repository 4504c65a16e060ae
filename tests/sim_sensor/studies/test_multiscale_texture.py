import json

import pytest

from swathsift.sim_sensor.studies.multiscale_texture import Trial, texture_pair
from tests.support import shared


def test_order_two_is_near_the_exact_test_and_ahead_of_minimum_distance():
    shared("data/textures")
    trial = Trial.draw(*texture_pair(), omega=0.7, side=32, snr_db=0, count=2000)
    exact, multiscale = trial.exact(), trial.multiscale(2)
    assert 75 <= exact <= 95
    assert exact - 3 <= multiscale
    assert multiscale > trial.minimum_distance()
    assert trial.with_gaps().multiscale(2) >= multiscale - 3


def test_without_real_data_the_study_says_what_it_needs(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SWATHSIFT_SHARED", str(tmp_path))
    outcome = cli("study", "multiscale-texture", "--out", tmp_path)
    assert outcome.code == 2
    assert "SWATHSIFT_SHARED" in outcome.err


@pytest.mark.slow
def test_the_study_reports_every_experiment(cli, tmp_path):
    shared("data/sar")
    outcome = cli("study", "multiscale-texture", "--quick", "--out", tmp_path)
    assert outcome.code == 0
    assert "16 of 16" in outcome.out
    points = json.loads((tmp_path / "two-textures.json").read_text())
    assert points[0]["percent_right"]["order 2"] > 90
    assert {path.name for path in tmp_path.glob("*.png")} == {"two-textures.png", "sar-map.png"}
