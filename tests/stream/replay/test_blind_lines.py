import json

import numpy as np
import pytest

from tests.blinding import KINDS, blinded
from tests.feeds import command, contract_camera, end_message, noise, summary_in
from tests.support import scene


@pytest.fixture(scope="module")
def ground():
    cube = scene("sandiego")[0][:, :, ::16].astype(np.uint16)
    cube = np.pad(cube, ((0, 1100), (0, 0), (0, 0)), "reflect")
    return cube + np.random.default_rng(0).integers(0, 4, cube.shape, np.uint16)


def problems(cli, folder, cube):
    np.save(folder / "flight.npy", cube)
    outcome = cli("check", folder / "flight.npy", "--json", "--detector", "gmrf")
    return json.loads(outcome.out)["problems"]


@pytest.mark.parametrize("way", KINDS)
def test_check_and_replay_report_a_blind_flight(cli, tmp_path, ground, way):
    (problem,) = problems(cli, tmp_path, blinded(ground, way, 100, 1200))
    assert "The camera is blind" in problem and "from about line 10" in problem
    assert cli("replay", tmp_path / "flight.npy", "--out", tmp_path / "out").code == 0
    assert summary_in(tmp_path / "out")["lines_blind"] in (1100, 1101)


def test_a_spell_past_the_first_lines_is_found(cli, tmp_path, ground):
    assert not problems(cli, tmp_path, ground)
    (problem,) = problems(cli, tmp_path, blinded(ground, "frozen", 900, 1000))
    assert "it repeats a line" in problem


def test_check_reports_a_blind_feed():
    with contract_camera() as camera, command("check", "--sensor", camera.address) as check:
        camera.await_subscriber()
        camera.send_lines(blinded(noise(), "capped", 0, 60))
        camera.send(end_message(60))
        assert "blind in 60 of 60 lines" in check.communicate(240)[0]
