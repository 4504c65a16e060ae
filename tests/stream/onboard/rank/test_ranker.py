import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.io import loadmat

from swathsift.stream.onboard.rank.ranker import priority
from swathsift.stream.settings.detection import resolve_settings
from tests.stream.onboard.rank.flights import (
    GROUND,
    NET,
    TARP,
    box,
    ground,
    label_at,
    ranked,
    saved,
)
from tests.support import shared


@pytest.mark.parametrize("detector", [None, "gmrf"])
def test_glints_and_shadows_are_demoted_but_kept_with_their_scores(detector):
    cube = ground(mixed=[(30, 20, 9 * GROUND, 1), (60, 60, 0.2 * GROUND, 1), (90, 90, TARP, 0.5)])
    regions = ranked(cube, detector=detector)
    assert [label_at(regions, *at) for at in ((30, 20), (60, 60))] == ["glint", "shadow"]
    assert regions[0].label is regions[0].priority is None
    if detector:
        assert min(region.score for region in regions[1:]) > regions[0].score


@given(st.data())
def test_no_score_or_weight_crosses_a_class(data):
    def rank(label):
        score = data.draw(st.floats(0, 1e38))
        claim = priority(score, label, data.draw(st.floats(0, 1)), data.draw(st.floats(1e-9, 999)))
        return np.float32(score if claim is None else claim)

    assert rank("wanted") > rank(None) > rank("glint") > rank("ignored") > 0


def test_a_near_match_outranks_any_score_and_a_weight_multiplies_one():
    assert priority(3, None, 0.7, 1) > priority(1e30, None, 0.5, 1)
    assert (priority(6, None, 0, 0.5), priority(6, None, 0, 1)) == (3, None)


def test_weighted_confidences_keep_their_order_above_the_glints():
    ranks = [priority(score, None, 0, 0.001) for score in (0.9, 0.6, 0.0)]
    assert ranks[0] > ranks[1] > ranks[2] > priority(1.0, "glint", 1, 1)


@pytest.mark.parametrize("options", [{}, {"detector": "fused"}, {"preset": "drone"}])
@pytest.mark.parametrize("name", ["scenes/sandiego", "drone/person_car_1", "had100/had100-001"])
def test_no_real_target_is_demoted(name, options):
    held = loadmat(shared(f"data/{name}.mat"))
    regions = ranked(held["data"], **options)
    assert not [region for region in regions if region.label and held["map"][box(region)].any()]


def test_the_options_survive_json():
    options = {"want": ["a,b.csv", "c.sli"], "terrain": "t.json", "terrain_weights": ["a=2,b=.5"]}
    settings = resolve_settings(options)
    assert settings.terrain_weights == (("a", 2), ("b", 0.5)) and len(settings.want) == 2
    assert resolve_settings(json.loads(json.dumps(settings.changed()))) == settings


@pytest.fixture
def replay(cli, tmp_path):
    def run(cube, *options):
        np.save(tmp_path / "flight.npy", cube)
        outcome = cli("replay", tmp_path / "flight.npy", "--out", tmp_path / "out", *options)
        if outcome.code:
            return outcome
        text = (tmp_path / "out" / "regions.jsonl").read_text()
        return sorted(map(json.loads, text.splitlines()), key=lambda region: -region["priority"])

    return run


def test_repeated_flags_reach_the_results(replay, tmp_path):
    cube = ground(mixed=[(30, 20, TARP, 0.05), (60, 60, NET, 1)])
    tarp, net = saved(tmp_path, TARP, "tarp.csv"), saved(tmp_path, NET, "net.csv")
    regions = replay(cube, "--want", tarp, "--want", net)
    assert [(r["label"], 0.8 < r["match"] <= 1) for r in regions] == [("wanted", True)] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--want", "short.csv"], "has 39 values but the camera has 40 bands"),
        (["--ignore", "absent.csv"], "absent.csv does not exist"),
        (["--terrain-weights", "forest=2"], "needs the models"),
        (["--terrain-weights", "forest"], "like forest=2,town=0.5"),
    ],
)
def test_refusals(replay, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, TARP[1:], "short.csv")
    outcome = replay(ground(20), *options)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.slow
def test_a_settings_file_weights_priority_by_terrain(cli, replay, tmp_path):
    rng = np.random.default_rng(0)
    smooth = ndimage.gaussian_filter(rng.normal(1, 0.15, (128, 64)), 2)
    textures = {"field": smooth, "town": rng.normal(1, 0.03, (128, 64))}
    cube = np.hstack(list(textures.values()))[..., None] * GROUND + rng.normal(
        0, 10, (128, 128, 40)
    )
    models = [tmp_path / f"{name}.json" for name in textures]
    for model, half in zip(models, np.split(cube, 2, axis=1), strict=True):
        np.save(sample := model.with_suffix(".npy"), half.astype(np.uint16))
        assert cli("texture", "fit", sample, "--model", "quadtree", "--out", model).code == 0
    cube[90:93, 20:23], cube[90:93, 100:103] = TARP, 3 * TARP
    cube = cube.astype(np.uint16)
    refused = replay(cube, "--terrain", *models, "--terrain-weights", "forest=2")
    assert "the terrains are field, town, unknown" in refused.err
    (settings := tmp_path / "flight.toml").write_text(
        "terrain = ['field.json', 'town.json']\n[terrain_weights]\nField = 2\ntown = 0.01\n"
    )
    field, town = replay(cube, "--settings", settings, "--detector", "gmrf", "--threshold", 20)
    assert (field["terrain"], town["terrain"]) == ("field", "town")
    assert field["priority"] == pytest.approx(2 * field["score"], rel=1e-3)
    assert town["priority"] == pytest.approx(0.01 * town["score"], rel=1e-3)
    assert cli("warmup", "--settings", settings).code == 0
