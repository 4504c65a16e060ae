import dataclasses
import json

import numpy as np
import pytest

from swathsift.stream import sift
from swathsift.stream.analysis.texture.kinds import FitOptions, fit_model
from swathsift.stream.errors import InputError
from swathsift.stream.formats.images import read_image
from swathsift.stream.formats.models.model_file import write_model
from swathsift.stream.onboard.rank.terrain import TerrainMap, read_terrains
from swathsift.stream.onboard.warmup import warm_up
from swathsift.stream.records import Camera, Line, Region
from swathsift.stream.settings.detection import resolve_settings
from tests.stream.onboard.rank.flights import GROUND, TARP, box
from tests.support import shared

GREY_TEXTURES = ("grass", "gravel", "brick")
CAMERA = Camera(90, 12, np.dtype(np.uint16))
SPECTRUM = np.arange(1, 13) ** 2  # so steep that any other choice of bands gives another grey
CLEAR = np.ones(90, np.float32)


def texture(name):
    return read_image(shared(f"data/textures/{name}.png")).cube()


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terrain")
    for name in GREY_TEXTURES:
        flight = (texture(name)[:256] * SPECTRUM).astype(np.float32)
        flight[..., 7] = np.nan  # which the camera's own description does not tell
        np.save(folder / "flight.npy", flight)
        model = fit_model(read_image(folder / "flight.npy"), FitOptions("quadtree"))
        write_model(folder / f"{name}.json", "quadtree", model.parameters())
    return [folder / f"{name}.json" for name in GREY_TEXTURES]


def ground(*names):
    """32 lines, with a patch of each terrain across the swath."""
    patches = [texture(name)[300:332, :32] for name in names]
    return (np.hstack(patches)[:, :90] * SPECTRUM).astype(np.uint16)


def at(terrain, line, sample_min, sample_max):
    """The terrain of a region on this line, which then is forgotten."""
    found = terrain.around(Region("", line, line, sample_min, sample_max, line, sample_min, 1, 1))
    terrain._with_regions.clear()
    return found


def fly(terrain, cube, seqs, row=CLEAR, threshold=np.inf):
    for seq in seqs:
        terrain.push(Line("", seq, CAMERA, cube[seq % 32].T), row, threshold)
    return [at(terrain, seqs[-1] + 3, sample, sample + 2) for sample in (0, 40, 87)]


def test_a_region_takes_the_last_finished_patch(models):
    terrain = TerrainMap(models, CAMERA)
    first, second = ["grass", "gravel", "brick"], ["brick", "grass", "gravel"]
    assert fly(terrain, ground(*first), range(31)) == [None] * 3
    assert fly(terrain, ground(*first), [31]) == first
    assert fly(terrain, ground(*second), range(32, 61)) == first
    assert fly(terrain, ground(*second), range(61, 64)) == second
    assert [at(terrain, 66, *span) for span in ((20, 35), (30, 45), (0, 89))] == [
        "brick",
        "grass",
        "grass",
    ]


@pytest.mark.parametrize("name", GREY_TEXTURES)
def test_unseen_halves_of_real_textures_are_recognised(models, name):
    camera = dataclasses.replace(CAMERA, samples=512)
    terrain, found = TerrainMap(models, camera), []
    for seq, values in enumerate(texture(name)[256:] * SPECTRUM):
        terrain.push(Line("", seq, camera, values.T), np.ones(512, np.float32))
        if seq % 32 == 31:
            found += [at(terrain, seq + 3, sample, sample) for sample in range(16, 512, 32)]
    assert found.count(name) >= 0.97 * 128


def test_masked_pixels_and_lost_lines_are_missing_data(models):
    cube, row = ground("brick", "grass", "gravel"), CLEAR.copy()
    row[[5, 6, 70]] = row[32:64] = np.nan
    cube[:, np.isnan(row)] = 65535
    terrain = TerrainMap(models, CAMERA)
    seqs = [*range(1000, 1010), *range(1013, 1020), 1030]
    assert fly(terrain, cube, seqs, row) == ["brick", "brick", "gravel"]
    assert at(terrain, 1030, 30, 60) == "brick"
    assert fly(terrain, cube, [32 * 10**12], row) == ["unknown"] * 3
    assert fly(terrain, cube, range(32 * 10**12 + 1, 32 * 10**12 + 32), row)[0] == "brick"


def test_the_pipeline_leaves_a_target_out_of_its_terrain(models):
    class Brightness:
        lag, default_threshold = 0, 400.0

        def __init__(self, samples, bands): ...

        def push(self, line):
            return line[None, :, 0]

        def flush(self): ...

    cube = np.vstack([ground("brick", "brick", "brick")] * 2)
    cube[28:32, 10:13] = 450 * SPECTRUM
    (region,) = sift(cube, detector=Brightness, raw=True, terrain=models).regions
    assert region.terrain == "brick"


def test_a_target_is_no_part_of_the_terrain(models):
    cube, row = ground("brick", "brick", "brick"), CLEAR.copy()
    cube[28:, 10:13] = 450 * SPECTRUM  # four times as bright as the ground
    row[10:13] = 9
    for threshold, is_brick in ((5.0, True), (np.inf, False)):
        terrain = TerrainMap(models, CAMERA)
        fly(terrain, cube, range(28))
        assert (fly(terrain, cube, range(28, 32), row, threshold)[0] == "brick") == is_brick


def test_fill_values_are_missing_data(models):
    cube = ground("brick", "brick", "brick").astype(np.float32)
    cube[::5, ::7] = cube[:, 64:] = -9999.9
    camera = dataclasses.replace(CAMERA, dtype=cube.dtype, no_data=-9999.9)
    assert fly(TerrainMap(models, camera), cube, range(32)) == ["brick"] * 3


def test_models_that_disagree_on_grey_are_refused_before_the_flight(models, tmp_path):
    document = json.loads(models[0].read_text())
    document["parameters"]["grey_bands"] = [0, 1]
    (tmp_path / "other.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="different bands"):
        read_terrains([*models, tmp_path / "other.json"])


def test_another_camera_is_refused(models):
    with pytest.raises(InputError, match="fitted to 12 bands, and this camera has 3"):
        TerrainMap(models, Camera(8, 3, np.dtype(np.uint8)))


def test_warm_up_takes_the_models_band_count(models, monkeypatch):
    taken = []
    monkeypatch.setattr(TerrainMap, "push", lambda self, line, *_: taken.append(line.camera.bands))
    warm_up(resolve_settings({"detector": "gmrf", "terrain": models}), np.dtype(np.uint16))
    assert set(taken) == {12}


@pytest.fixture(scope="module")
def calm_and_rough(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm")
    for name, spread in (("calm", 0.02), ("rough", 0.3)):
        np.save(folder / "flight.npy", textured(128, spread))
        model = fit_model(read_image(folder / "flight.npy"), FitOptions("quadtree"))
        write_model(folder / f"{name}.json", "quadtree", model.parameters())
    return [folder / "calm.json", folder / "rough.json"]


def textured(lines, spread):
    rng = np.random.default_rng(lines)
    light = rng.normal(1, spread, (lines, 192, 1)).clip(0.1)
    return (light * GROUND + rng.normal(0, 10, (lines, 192, 40))).astype(np.float32)


@pytest.mark.parametrize(
    ("side", "options"),
    [
        (3, {}),
        (12, {}),
        (40, {}),
        (3, {"detector": "gmrf"}),
        (12, {"preset": "drone"}),
        (40, {"preset": "drone"}),
    ],
)
def test_targets_of_any_size_on_calm_ground_are_on_calm_ground(calm_and_rough, side, options):
    cube = textured(420, 0.02)
    for line, sample in ((60, 20), (150, 120), (250, 50), (345, 110)):
        cube[line : line + side, sample : sample + side] += 3 * TARP - GROUND
    regions = sift(cube, terrain=calm_and_rough, **options).regions
    on_targets = [r for r in regions if cube[box(r)].mean(axis=2).max() > 2 * GROUND.mean()]
    assert {region.terrain for region in on_targets} == {"calm"}


def test_a_detectors_own_region_gets_its_terrain_long_before_its_row(calm_and_rough):
    class Outliner:
        lag, default_threshold = 300, 0.5

        def __init__(self, samples, bands):
            self.lines, self.given = 0, 0

        def rows(self, held):
            count = max(self.lines - held - self.given, 0)
            self.given += count
            return np.zeros((count, 192), np.float32)

        def push(self, line):
            self.lines += 1
            return self.rows(self.lag)

        def flush(self):
            return self.rows(0)

        def regions(self):
            top = self.lines - 40
            return [(top, top + 19, 40, 59, top, 50, 0.9, 400)] * (top in (120, 400))

    cube = textured(500, 0.02)
    cube[:200] = textured(200, 0.3)
    cube[120:140, 40:60] = cube[400:420, 40:60] = 3 * TARP
    regions = sift(cube, detector=Outliner, raw=True, terrain=calm_and_rough).regions
    assert [region.terrain for region in regions] == ["rough", "calm"]
