"""`swathsift fit` and `swathsift study pyramid`, mostly on a folder of tiny scenes."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from PIL import Image

from swathsift.sim_sensor.fitting import examples
from swathsift.stream.formats.models.pyramid_weights import Weights
from tests.support import score_cube, shared

SCENES = "scenes/a", "had100/b", "drone/c_0", "drone/beach", "backgrounds/d", "backgrounds/glint"


def cube_and_truth(seed):
    cube, truth = np.random.default_rng(seed).normal(100, 2, (64, 64, 4)), np.zeros((64, 64), "u1")
    truth[30:33, 20:23] = 1
    return (cube + truth[..., None] * [90, 10, 60, -30]).astype(np.float32), truth


@pytest.fixture
def data(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    for seed, name in enumerate(SCENES):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        cube, truth = cube_and_truth(seed)
        scipy.io.savemat(folder / f"{name}.mat", {"data": cube, "map": truth})
    (folder / "textures").mkdir()
    Image.fromarray(cube[..., 3].astype(np.uint8)).save(folder / "textures/e.png")
    monkeypatch.setattr(examples, "MADE_UP", {"moorings": examples.MADE_UP["moorings"]})
    return folder


@pytest.mark.parametrize("spawns", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_seed_gives_the_same_weights_twice_and_glint_is_never_read(
    cli, data, tmp_path, monkeypatch, spawns
):
    if not spawns:  # starting the workers takes longer than this fit does
        monkeypatch.setattr(examples, "ProcessPoolExecutor", lambda *_: ThreadPoolExecutor(1))
    monkeypatch.setattr("swathsift.sim_sensor.fitting.weights._LEAST_STEPS", 1)
    (data / "backgrounds/glint.mat").write_text("Reading this would fail.")
    files = tmp_path / "one.npz", tmp_path / "other.npz"
    for file in files:
        assert cli("fit", data, "--out", file, "--quick", "--seed", 3).code == 0
    one, other = map(Weights.read, files)
    assert all(map(np.array_equal, one.quick + one.full, other.quick + other.full))


@pytest.mark.slow
def test_the_detector_finds_a_target_with_the_fitted_weights(cli, data, tmp_path):
    assert cli("fit", data, "--out", tmp_path / "weights.npz", "--quick").code == 0
    cube, truth = cube_and_truth(99)
    assert truth.flat[score_cube(cube, weights=tmp_path / "weights.npz").argmax()]


@pytest.mark.parametrize("name", ["absent", "scenes", "scenes/a.mat"])
def test_a_wrong_folder_is_refused(cli, data, tmp_path, name):
    outcome = cli("fit", data / name, "--out", tmp_path / "weights.npz")
    assert outcome.code == 2
    assert str(data / name) in outcome.err
    assert list(tmp_path.iterdir()) == [data]


def test_a_missing_set_is_named_and_earlier_weights_are_kept(cli, data, tmp_path):
    (data / "drone/beach.mat").unlink()
    (out := tmp_path / "weights.npz").write_bytes(b"earlier")
    outcome = cli("fit", data, "--out", out)
    assert outcome.code == 2
    assert "drone/beach.mat" in outcome.err
    assert out.read_bytes() == b"earlier"


@pytest.mark.slow
def test_a_damaged_scene_is_named(cli, data, tmp_path):
    name = "scenes/a.mat"
    (data / name).write_bytes((data / name).read_bytes()[:200])
    outcome = cli("fit", data, "--out", tmp_path / "weights.npz", "--quick")
    assert outcome.code == 2
    assert name in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("is_real", [False, True])
def test_the_quick_study_reports_every_set(cli, tmp_path, monkeypatch, request, is_real):
    folder = shared("data") if is_real else request.getfixturevalue("data")
    monkeypatch.setenv("SWATHSIFT_SHARED", str(folder.parent))
    outcome = cli("study", "pyramid", "--quick", "--out", tmp_path / "study")
    assert outcome.code == 0
    assert (tmp_path / "study/report.md").read_text(encoding="utf-8") == outcome.out
    for name in "scenes", "had100", "mucad", "beach", "backgrounds", "glint":
        assert re.search(rf"\| {name} +\|.* \d+ \+ \d+ ", outcome.out)
    assert "share that are real" in outcome.out
