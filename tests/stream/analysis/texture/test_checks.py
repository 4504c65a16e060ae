import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter


def ground(blur=2.0):
    random = np.random.default_rng(0)
    field = gaussian_filter(random.normal(size=(96, 96, 2)), (blur, blur, 0))
    return 1000 + 50 * field / field.std() + random.normal(size=field.shape)


def fitted(cli, path, image, kind):
    np.save(path.with_suffix(".npy"), image)
    assert cli("texture", "fit", path.with_suffix(".npy"), "--model", kind, "--out", path).code == 0
    return path


def classify(cli, folder, image, *models):
    np.save(folder / "image.npy", image)
    out = "--out", folder / "map.npy"
    return cli("texture", "classify", folder / "image.npy", "--models", *models, *out)


@pytest.mark.parametrize("kind", ["quadtree", "msar"])
def test_dead_columns_change_neither_a_model_nor_a_map(cli, tmp_path, kind):
    faulty = ground()
    faulty[:, [10, 50, 70]] = 0
    smooth = fitted(cli, tmp_path / "smooth.json", faulty, kind)
    mean = json.loads(smooth.read_text())["parameters"]["mean"]
    assert np.mean(mean) == pytest.approx(ground().mean(), abs=2)
    rough = fitted(cli, tmp_path / "rough.json", ground(0.3), kind)
    assert classify(cli, tmp_path, faulty, rough, smooth).code == 0
    assert (np.load(tmp_path / "map.npy") == 1).all()


@pytest.mark.parametrize("kind", ["quadtree", "msar"])
def test_an_image_in_other_units_or_bands_is_refused(cli, tmp_path, kind):
    model = fitted(cli, tmp_path / "a.json", ground(), kind)
    for scale in (1 / 255, 257):
        outcome = classify(cli, tmp_path, ground() * scale, model)
        assert outcome.code == 2 and "in the units" in outcome.err
    outcome = classify(cli, tmp_path, np.tile(ground(), 2), model)
    assert outcome.code == 2 and "bands" in outcome.err
