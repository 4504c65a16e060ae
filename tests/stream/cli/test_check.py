import json

import numpy as np

from tests.feeds import command, contract_camera, message, noise
from tests.support import free_address, shared


def test_a_real_file_is_described(cli):
    result = cli("check", shared("data/envi/corn-kernel.hdr"))
    assert result.code == 0
    assert "31 lines × 43 samples × 580 bands" in result.out
    assert "366.551 to 1048.42 nm" in result.out


def test_a_dead_column_and_a_hopeless_rate_are_reported(cli, tmp_path):
    cube = noise()
    cube[:, 17] = 0
    np.save(tmp_path / "f.npy", cube)
    result = cli("check", tmp_path / "f.npy", "--rate", "1e9", "--json")
    found = json.loads(result.out)
    assert (result.code, found["keeps_up"]) == (1, False)
    assert any("17" in defect for defect in found["defects"])


def test_a_feed_is_described_with_its_faults():
    cube = noise(600)
    with (
        contract_camera() as camera,
        command("check", "--sensor", camera.address, "--json") as check,
    ):
        camera.await_subscriber()
        camera.send([b"junk"])
        camera.send(*(message(cube[s], s, time_ns=s * 10**7) for s in range(600) if s != 9))
        found = json.loads(check.communicate(timeout=240)[0])
    assert (found["samples"], found["bands"], found["rate_hz"]) == (48, 12, 100)
    assert found["problems"][1:] == ["Malformed messages: 1.", "Missing lines: 1."]
    assert "clock" in found["problems"][0]


def test_a_silent_feed_is_an_error(cli):
    result = cli("check", "--sensor", free_address(), "--timeout", "0.2")
    assert result.code == 2 and "nothing in 0.2 s" in result.err


def test_a_feed_in_the_wrong_byte_order_is_refused():
    cube = np.random.default_rng(0).normal(1000, 50, (600, 48, 12)).astype("u2").byteswap()
    with contract_camera() as camera, command("check", "--sensor", camera.address) as check:
        camera.await_subscriber()
        camera.send(*(message(line, seq) for seq, line in enumerate(cube)))
        assert "other byte order" in check.communicate(timeout=240)[1]
    assert check.returncode == 2
