import numpy as np
import PIL.Image
import pytest

from tests.support import shared

NAMES = ("grass", "gravel", "brick")


def texture(name):
    return np.asarray(PIL.Image.open(shared(f"data/textures/{name}.png")), float)


def fit(cli, image, out, *flags):
    outcome = cli("texture", "fit", image, "--model", "quadtree", "--out", out, *flags)
    assert outcome.code == 0, outcome.err
    return out


def classify(cli, image, models, *flags):
    out = models[0].with_name("labels.npy")
    outcome = cli("texture", "classify", image, "--models", *models, "--out", out, *flags)
    assert outcome.code == 0, outcome.err
    return np.load(out)


@pytest.fixture
def models(cli, tmp_path):
    """Of the top half of each real texture."""
    return [
        fit(cli, shared(f"data/textures/{name}.png"), tmp_path / f"{name}.json", "--crop", ":256,:")
        for name in NAMES
    ]


def test_the_other_half_of_each_real_texture_is_recognised(cli, models, tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([texture(name)[256:] for name in NAMES]))
    labels = classify(cli, tmp_path / "a.npy", models, "--patch", 32)
    assert labels.shape == (24, 16)
    assert (labels.reshape(3, -1) == np.arange(3)[:, None]).mean(axis=1).min() >= 0.9
    for picture in ("labels-map.png", "grass-fit.png"):
        assert np.asarray(PIL.Image.open(tmp_path / picture)).std() > 10


def test_gaps_and_edges_are_missing_data(cli, models, tmp_path):
    image = np.hstack([texture(name)[300:352, :64] for name in NAMES])[:, :-10]
    image[np.random.default_rng(0).random(image.shape) < 0.1] = np.nan
    image[:32, 32:64] = image[40] = np.nan
    np.save(tmp_path / "a.npy", image)
    assert classify(cli, tmp_path / "a.npy", models).tolist() == [
        [0, -1, 1, 1, 2, 2],
        [0, 0, 1, 1, 2, 2],
    ]
    np.save(tmp_path / "a.npy", image * np.nan)
    assert classify(cli, tmp_path / "a.npy", models, "--patch", 100).tolist() == [[-1, -1]]


def test_models_may_follow_one_flag_or_several(cli, models, tmp_path):
    np.save(tmp_path / "a.npy", texture("brick")[:32, :32])
    flags = [f"--models={models[0]}", models[1], "--out", tmp_path / "b", "--models", models[2]]
    assert "2 brick: 1 of 1 patches" in cli("texture", "classify", tmp_path / "a.npy", *flags).out
    assert np.load(tmp_path / "b").tolist() == [[2]]


def test_a_synthesis_is_repeatable_and_like_its_sample(cli, models, tmp_path):
    def draw(seed):
        flags = ("--shape", "200x300", "--seed", seed, "--out", tmp_path / "s.npy")
        assert cli("texture", "synthesize", models[0], *flags).code == 0
        return np.load(tmp_path / "s.npy")

    def figures(image):
        steps = (np.diff(image, axis=axis).std() for axis in (0, 1))
        return [image.mean(), image.std(), *steps]

    field = draw(1)
    assert field.shape == (200, 300)
    assert (field == draw(1)).all()
    assert (field != draw(2)).any()
    assert figures(field) == pytest.approx(figures(texture("grass")[:256]), rel=0.05)


@pytest.mark.parametrize("own_files", [False, True])
def test_sar_terrains_are_recognised(cli, tmp_path, own_files):
    scene = shared("data/sar/sanfrancisco_covariance.npy")
    models = []
    for index, (l0, l1, s0, s1) in enumerate(
        [(0, 24, 0, 56), (60, 84, 100, 132), (110, 150, 0, 75)]
    ):
        # A crop saved apart has another whitening filter, and has lost its level to it.
        np.save(tmp_path / "crop.npy", np.load(scene)[l0:l1, s0:s1])
        source, crop = (
            (tmp_path / "crop.npy", ":,:") if own_files else (scene, f"{l0}:{l1},{s0}:{s1}")
        )
        models.append(fit(cli, source, tmp_path / f"{index}.json", "--crop", crop))
    labels = classify(cli, scene, models, "--patch", 16)
    assert labels.shape == (10, 10)
    assert (labels[2, :3] == 0).all()
    assert (labels[0, 6:8] == 1).all()
    assert (labels[7:9, 5:9] == 2).all()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit flat.npy --model quadtree --out x.json", "is constant"),
        ("fit a.npy --model quadtree --estimator ml --out x.json", "--estimator does not apply"),
        ("fit a.npy --model quadtree --crop 90:,: --out x.json", "leaves nothing"),
        ("fit a.npy --model quadtree --crop 9 --out x.json", "--crop must be"),
        ("fit a.npy --model quadtree --out a.npy", "one of the inputs"),
        ("fit none.png --model quadtree --out x.json", "does not exist"),
        ("synthesize a.npy --out x.npy", "not a model file"),
        ("synthesize a.json --shape 0x5 --out x.npy", "--shape must have"),
        ("synthesize a.json --shape 99999x99999 --out x.npy", "--shape must have"),
        ("synthesize a.json --shape 1x9999999 --out x.npy", "no side over"),
        ("classify a.npy --models a.json --patch 0 --out x.npy", "--patch"),
        ("classify a.npy --models a.json --out a.json", "one of the inputs"),
        ("classify sar.npy --models a.json --out x.npy", "not fitted to SAR"),
    ],
)
def test_bad_input_gets_one_sentence(cli, tmp_path, monkeypatch, command, cause):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(size=(20, 20, 3))
    np.save("a.npy", noise)
    np.save("sar.npy", noise * 1j)
    np.save("flat.npy", np.full((64, 64), 7))
    fit(cli, "a.npy", "a.json")
    outcome = cli("texture", *command.split())
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert not list(tmp_path.glob("x*"))
