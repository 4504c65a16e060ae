import json

import numpy as np
import pytest
from PIL import Image

from tests.kernels.clutter.measures import kolmogorov, lagged
from tests.naive import clutter as naive


@pytest.fixture
def make(cli, tmp_path):
    def run(*arguments):
        outcome = cli("clutter", *arguments, "--out", tmp_path / "field.npy", "--json")
        assert outcome.code == 0, outcome.err
        return np.load(tmp_path / "field.npy"), json.loads(outcome.out)

    return run


def test_a_field_is_as_asked_and_fixed_by_its_seed(make):
    arguments = ("--alpha", -5, "--looks", 3, "--rho", -0.2, "--shape", "400x600", "--seed")
    field, report = make(*arguments, 1)
    assert (field.shape, report["repair"]) == ((400, 600), None)
    assert kolmogorov(field, naive.amplitude_law(-5, 1, 3)) < 0.01
    assert [lagged(field, 1, 0), lagged(field, 0, 1)] == pytest.approx([-0.2, -0.2], abs=0.02)
    assert np.array_equal(field, make(*arguments, 1)[0])
    assert not np.array_equal(field, make(*arguments, 2)[0])


def test_the_user_is_told_of_a_repair(make, caplog):
    _, report = make("--alpha", -1.5, "--rho", 0.4, "--length", 2, "--shape", "128x128")
    assert "moved by up to 0.176" in caplog.text
    assert report["repair"]["reached"] == pytest.approx(report["rho_across"])


@pytest.mark.parametrize("name", ["source.npy", "source.png", "source.TIF"])
def test_an_image_is_imitated(make, tmp_path, name):
    source = make("--alpha", -4, "--gamma", 1e7, "--looks", 2, "--rho", 0.6)[0].astype(np.uint16)
    if name.endswith("npy"):
        np.save(tmp_path / name, source)
    else:
        Image.fromarray(source).save(tmp_path / name)
    copy, law = make("--like", tmp_path / name, "--seed", 5)
    assert (law["alpha"], law["gamma"], law["looks"]) == pytest.approx((-4, 1e7, 2), rel=0.1)
    assert lagged(copy, 1, 0) == pytest.approx(0.6, abs=0.03)
    rougher, _ = make("--like", tmp_path / name, "--alpha", -2)
    assert np.median(rougher) == pytest.approx(np.median(source), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--alpha -1", "below -1"),
        ("--alpha 2", "alpha must be negative"),
        ("--looks 0.5", "looks must be from 1"),
        ("--rho 1.2", "from -1 to 1"),
        ("--rho nan", "from -1 to 1"),
        ("--alpha -1.5 --rho -0.5", "from -0.455 to 1"),
        ("--length 0", "length"),
        ("--shape 12", "--shape"),
        ("--shape 0x5", "pixels"),
        ("--shape 99999x99999", "pixels"),
        ("--like absent.png", "does not exist"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, arguments, cause):
    outcome = cli("clutter", *arguments.split(), "--out", tmp_path / "field.npy")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert not any(tmp_path.iterdir())
