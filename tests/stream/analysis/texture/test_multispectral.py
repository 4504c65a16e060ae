"""`texture` with the msar and mmrf models, as a user runs it."""

import json

import numpy as np
import pytest

from swathsift.sim_sensor.studies.multispectral_fields import differences
from swathsift.stream.formats.images import read_image
from tests.kernels.fields.multispectral.fields import random_field
from tests.support import shared

KINDS = ("msar", "mmrf")


@pytest.fixture
def fit(cli, tmp_path):
    def run(image, kind="msar", *options, name="model"):
        np.save(tmp_path / "image.npy", image)
        out = tmp_path / f"{name}.json"
        return cli(
            "texture", "fit", tmp_path / "image.npy", "--model", kind, "--out", out, *options
        )

    return run


@pytest.fixture
def synthesize(cli, tmp_path):
    def run(shape="40x30", seed=0):
        model, out = tmp_path / "model.json", tmp_path / "drawn.npy"
        done = cli("texture", "synthesize", model, "--shape", shape, "--seed", seed, "--out", out)
        return np.load(out) if done.code == 0 else done

    return run


def drawn(shape=(48, 48), bands=2, seed=0, field=0):
    return 50 + random_field("msar", bands, field, 0.99).draw(shape, np.random.default_rng(seed))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["bark_brown", "bark_willow"])
def test_a_synthesis_keeps_a_colour_textures_correlations(cli, tmp_path, synthesize, kind, name):
    path = shared(f"data/textures/{name}.png")
    assert cli("texture", "fit", path, "--model", kind, "--out", tmp_path / "model.json").code == 0
    assert (tmp_path / "model-fit.png").exists()
    copy = synthesize("128x150")
    assert copy.shape == (128, 150, 3)
    found = differences(read_image(path).cube(), copy)
    assert found.worst_mean < 0.01
    assert max(found.between_bands, found.eight_neighbours) < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_invalid_least_squares_are_repaired_aloud(fit, synthesize, caplog, kind):
    rough = np.random.default_rng(0).normal(size=(60, 60)).cumsum(axis=0).cumsum(axis=1)
    done = fit(rough, kind, "--estimator", "ls", "--neighbourhood", 8)
    assert done.code == 0
    assert "shrunk" in done.err + caplog.text
    assert synthesize().std() == pytest.approx(rough.std(), rel=0.01)


def test_any_shape_is_drawn_and_a_seed_fixes_it(fit, synthesize):
    fit(drawn())
    for lines, samples in ((1, 1), (1, 9), (7, 1), (1, 1100)):
        copy = synthesize(f"{lines}x{samples}")
        assert copy.shape == (lines, samples, 2)
        assert np.abs(copy - 50).max() < 30
    assert (synthesize(seed=1) == synthesize(seed=1)).all()
    assert (synthesize(seed=1) != synthesize(seed=2)).any()


def test_many_bands_with_an_empty_one(fit, synthesize):
    image = drawn(bands=9)
    image[..., 4] = image[3, 5] = np.nan
    assert fit(image, "mmrf", "--neighbourhood", 4).code == 0
    copy = synthesize("100x100")
    assert not copy[..., 4].any()
    assert differences(*(np.delete(c, 4, 2) for c in (image[4:], copy))).between_bands < 0.1
    assert "past the limit" in synthesize("4096x4096").err


def test_msar_and_mmrf_classify_together_but_not_with_a_quadtree(cli, tmp_path, fit):
    for field, kind in enumerate((*KINDS, "quadtree")):
        assert fit(drawn((64, 64), field=field), kind, name=kind).code == 0
    image = np.hstack([drawn((70, 64), seed=1, field=field) for field in (0, 1)])
    image[np.random.default_rng(0).random(image.shape) < 0.05] = image[:32, :32] = np.nan
    np.save(tmp_path / "both.npy", image)
    np.save(tmp_path / "grey.npy", image[..., 0])

    def classify(name, *kinds):
        models = [tmp_path / f"{kind}.json" for kind in kinds]
        out = tmp_path / "map.npy"
        return cli("texture", "classify", tmp_path / name, "--models", *models, "--out", out)

    assert classify("both.npy", *KINDS).code == 0
    assert np.load(tmp_path / "map.npy").tolist() == [[-1, 0, 1, 1], [0, 0, 1, 1], [0, 0, 1, 1]]
    for refused, cause in (
        (classify("both.npy", "msar", "quadtree"), "can't be compared"),
        (classify("both.npy", "quadtree", "mmrf"), "can't be compared"),
        (classify("grey.npy", *KINDS), "a model has 2"),
    ):
        assert refused.code == 2
        assert cause in refused.err


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.dstack([drawn(), np.full((48, 48), 0.1)]), "band 2, counted from 0, is constant"),
        (drawn()[..., [0, 1, 0]], "a copy or a mix"),
        (drawn()[..., [0, 1] * 5], "copies or mixes"),
        (drawn((3, 300)), "too small for the neighbourhood"),
        (drawn((6, 6)), "too small for the neighbourhood"),
        (drawn((1, 1)), "too small for the neighbourhood"),
        (np.tile(np.arange(40.0), (40, 1)), "nothing random"),
        (np.full((40, 40, 2), np.nan), "bands with data"),
        (drawn() * 1e200, "values past"),
    ],
)
def test_a_sample_that_gives_no_model_is_refused(fit, tmp_path, kind, image, cause):
    done = fit(image, kind)
    assert (done.code, cause in done.err) == (2, True), done.err
    assert not (tmp_path / "model.json").exists()


def write_field(path, kind, **changes):
    parameters = {
        "mean": [3],
        "offsets": [[0, 0], [0, 1], [0, -1]],
        "theta": [[[0]], [[0.4]], [[0.4]]],
        "rho": [1],
    }
    document = {"format": "swathsift-model", "version": 1, "kind": kind}
    path.write_text(json.dumps(document | {"parameters": parameters | changes}))


def test_a_model_written_by_hand_is_drawn_exactly(tmp_path, synthesize):
    write_field(tmp_path / "model.json", "mmrf")
    assert synthesize("300x300").var() == pytest.approx((1 - 4 * 0.4**2) ** -0.5, rel=0.03)


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        ("msar", {"theta": [[[0]], [[0.6]], [[0.6]]]}, "not stable"),
        ("mmrf", {"theta": [[[0]], [[0.6]], [[0.6]]]}, "not positive definite"),
        ("mmrf", {"theta": [[[0]], [[0.1]], [[0.2]]]}, "rho_j theta_ij"),
        ("msar", {"theta": [[[0.5]], [[0]], [[0]]]}, "its own neighbour"),
        ("msar", {"theta": [[[0]], [[1e300]], [[0]]]}, "out of all proportion"),
        ("mmrf", {"offsets": [[0, 0], [0, 1], [1, 0]]}, "opposite"),
        ("msar", {"offsets": [[0, 0], [0, 1], [0, 1]]}, "all differ"),
        ("msar", {"rho": [0]}, "above zero"),
        ("msar", {"covariance": [[-1]]}, "positive definite"),
        ("msar", {"mean": [1, 2]}, "loadings"),
        ("msar", {"bad_bands": [0]}, "good bands"),
    ],
)
def test_invalid_parameters_are_refused(tmp_path, synthesize, kind, changes, cause):
    write_field(tmp_path / "model.json", kind, **changes)
    done = synthesize()
    assert (done.code, cause in done.err) == (2, True), done.err
