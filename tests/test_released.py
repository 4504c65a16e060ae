"""What each release stored opens whole, as the README in the shared `released/` asks."""

import hashlib
import json
import shutil

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer

from swathsift.stream.ground.web.server import make_app
from swathsift.stream.results.reader import open_results
from tests.feeds import command, finished, regions_in, summary_in
from tests.finds import set_mark
from tests.qualification.downlink_processes import start_ground
from tests.support import SHARED, free_address, shared

STORES = ["spool-undelivered", "spool-delivered", "ground", "replay"]
DRAWN = ["msar", "mmrf"]
OPENED_HERE = {
    *(f"{name}{end}" for name in STORES for end in ("", ".geojson", ".chips.sha256")),
    *(f"{name}{end}" for name in DRAWN for end in (".json", "-drawn.npy")),
    *("recording", "quadtree.json", "grey.npy", "texture.npy"),
    *("landcover.model", "stack.npy", "labels.npy", "landcover-map.npy"),
}
RELEASES = sorted(path.name for path in SHARED.glob("released/*") if path.is_dir()) or ["absent"]


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    """A copy that can be written."""
    copy = shutil.copytree(
        shared(f"released/{request.param}"), tmp_path / "stored", copy_function=shutil.copyfile
    )
    for folder in (copy, *filter(lambda path: path.is_dir(), copy.rglob("*"))):
        folder.chmod(0o755)
    return copy


def assert_exports(cli, folder, stored, name):
    """The folder gives the regions and chips that the release gave for `name`."""
    regions, chips = stored.parent / "regions.geojson", stored.parent / "chips"
    outcome = cli("export", folder, "--geojson", regions, "--chips", chips)
    assert outcome.code == 0, outcome.err
    ours, theirs = (
        {feature["id"]: feature for feature in json.loads(path.read_text())["features"]}
        for path in (regions, stored / f"{name}.geojson")
    )
    assert ours.keys() == theirs.keys()
    for id, feature in theirs.items():
        assert ours[id]["geometry"] == feature["geometry"]
        assert ours[id]["properties"].items() >= feature["properties"].items()
    sums = {f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {p.name}" for p in chips.glob("*.bil")}
    assert sums == set((stored / f"{name}.chips.sha256").read_text().splitlines())


def deliver(spool, ground):
    address = free_address()
    run = ("run", "--sensor", free_address(), "--out", spool, "--downlink", address, "--once")
    with start_ground(address, ground), command(*run) as aircraft:
        finished(aircraft)


def test_nothing_there_goes_untried(stored):
    assert {path.name for path in stored.iterdir()} <= OPENED_HERE


@pytest.mark.parametrize("name", STORES)
def test_a_store_exports_whole_and_is_left_as_it_was(cli, stored, name):
    before = (stored / name / "store.sqlite").read_bytes()
    assert_exports(cli, stored / name, stored, name)
    assert cli("export", stored / name, "--html", stored.parent / "report.html").code == 0
    assert (stored / name / "store.sqlite").read_bytes() == before


@pytest.mark.parametrize("name", STORES)
def test_a_store_exports_whole_once_migrated(cli, stored, name):
    with open_results(stored / name) as results:
        unmarked = next(each.id for each in results.regions() if each.id not in results.marks())
    set_mark(stored / name, unmarked, None, None)
    with open_results(stored / name) as results:
        assert not results.is_older
    assert_exports(cli, stored / name, stored, name)


@pytest.mark.parametrize("name", STORES)
async def test_the_page_shows_a_store_and_follows_a_mark(stored, name):
    async with TestClient(TestServer(make_app(stored / name))) as client:
        page = await (await client.get("/api/v1/changes")).json()
        assert [row["id"] for row in page["regions"]] == [
            r["id"] for r in regions_in(stored / name)
        ]
        assert len(page["previews"]) == len(page["chips"]) == 10
        assert page["track"]
        assert page["strips"]
        assert len(page["aircraft"]) == 1
        assert page["station"]["complete"]
        assert (await client.get("/api/v1/regions/1/preview")).ok
        assert (await client.patch("/api/v1/regions/10/mark", json={"note": "a tent"})).ok
        later = await (await client.get("/api/v1/changes", params={"since": page["cursor"]})).json()
        assert later["marks"][-1]["note"] == "a tent"


def test_an_undelivered_spool_and_its_clone_deliver_everything_once(cli, stored):
    clone = shutil.copytree(stored / "spool-undelivered", stored.parent / "clone")
    for spool in (stored / "spool-undelivered", clone):
        deliver(spool, stored.parent / "below")
    assert_exports(cli, stored.parent / "below", stored, "spool-undelivered")
    assert summary_in(stored.parent / "below")["previews"] == 10


def test_the_two_ends_of_a_flight_meet_again_with_nothing_doubled(cli, stored):
    before = summary_in(stored / "ground")
    deliver(stored / "spool-delivered", stored / "ground")
    for name in ("ground", "spool-delivered"):
        assert_exports(cli, stored / name, stored, name)
    after = summary_in(stored / "ground")
    for count in ("regions", "previews", "chips", "lines_received"):
        assert after[count] == before[count]
    assert [aircraft["name"] for aircraft in after["aircraft"]] == ["kite"]
    assert after["bytes_out"] - before["bytes_out"] < before["bytes_out"] / 4


def test_a_recording_replays_to_the_regions_that_it_flew(cli, stored):
    (header,) = (stored / "recording").glob("*.hdr")
    assert cli("replay", header, "--out", stored.parent / "again").code == 0
    flown = regions_in(stored / "replay")
    for ours, theirs in zip(regions_in(stored.parent / "again"), flown, strict=True):
        for name in ("score", "priority"):  # another processor rounds differently
            assert ours[name] == pytest.approx(theirs.pop(name), rel=1e-4)
        assert ours.items() >= theirs.items()


def test_a_replays_folder_takes_the_same_command_again(cli, stored):
    (header,) = (stored / "recording").glob("*.hdr")
    assert cli("replay", header, "--out", stored / "replay").code == 0


@pytest.mark.parametrize("name", DRAWN)
def test_a_field_model_draws_the_same(cli, stored, name):
    out = stored.parent / "drawn.npy"
    drawing = ("--shape", "16x16", "--seed", 1, "--out", out)
    assert cli("texture", "synthesize", stored / f"{name}.json", *drawing).code == 0
    np.testing.assert_allclose(np.load(out), np.load(stored / f"{name}-drawn.npy"), 1e-4, 1e-4)


def test_a_quadtree_model_tells_its_own_texture_from_another(cli, stored):
    grey, other = np.load(stored / "grey.npy"), stored.parent / "other.npy"
    np.save(other, 20 * grey)
    model, out = stored.parent / "other.json", stored.parent / "map.npy"
    assert cli("texture", "fit", other, "--model", "quadtree", "--out", model).code == 0
    models = ("--models", model, stored / "quadtree.json")
    assert cli("texture", "classify", stored / "grey.npy", *models, "--out", out).code == 0
    assert (np.load(out) == 1).all()


def test_a_land_cover_model_maps_the_same(cli, stored):
    out, model = stored.parent / "map.npy", stored / "landcover.model"
    assert (
        cli("landcover", "classify", stored / "stack.npy", "--model", model, "--out", out).code == 0
    )
    assert np.array_equal(np.load(out), np.load(stored / "landcover-map.npy"))
