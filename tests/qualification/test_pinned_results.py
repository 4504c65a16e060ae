"""The commands' results on real scenes and a stored sortie, pinned so that no change is unnoticed.

After a change that is meant to alter them, run this with SWATHSIFT_REPIN=1 and read the diff.
"""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.feeds import regions_in, summary_in
from tests.support import scene, shared

PINNED = Path(__file__).parent / "pinned"
SORTIE = PINNED / "sortie.hdr"  # a simulated survey with a take-off, turns, lost lines and defects
REPLAYS = {
    "gmrf": ("abu-urban-1", "--detector", "gmrf"),
    "gmrf-ls": ("sandiego", "--detector", "gmrf", "--estimator", "ls", "--bins", 20),
    "gmrf-rate": ("abu-airport-2", "--detector", "gmrf", "--false-alarm-rate", 1e-3),
    "rx": ("abu-urban-2", "--detector", "rx", "--threshold", 150),
    "rx-local": ("abu-beach-1", "--detector", "rx-local"),
    "fused": ("abu-beach-2", "--detector", "fused"),
    "fused-raw": ("abu-airport-1", "--detector", "fused", "--raw", "--regions-per-minute", 2000),
    "drone": ("sandiego", "--preset", "drone"),
    "wanted": ("sandiego", "--detector", "fused", "--want", "{spectrum}"),
    "calibrated": ("sandiego", "--detector", "gmrf", "--dark", "{dark}", "--white", "{white}"),
    "sortie": (SORTIE, "--detector", "gmrf"),
    "sortie-ungated": (SORTIE, "--detector", "fused", "--no-gate", "--scales", "1,4"),
    "sortie-metres": (SORTIE, "--detector", "fused", "--target-size", "2m"),
}
COUNTS = ("lines_received", "lines_missing", "lines_rejected", "lines_gated", "regions")


def assert_pinned(name, found):
    file = PINNED / f"{name}.json"
    if os.environ.get("SWATHSIFT_REPIN"):
        rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        file.write_text("{\n" + ",\n".join(rows) + "\n}\n")
    assert_same(json.loads(json.dumps(found)), json.loads(file.read_text()), name)


def assert_same(found, pinned, where):
    """Keys may be added, and another processor may round a score differently."""
    if isinstance(pinned, dict):
        for key, value in pinned.items():
            assert_same(found[key], value, f"{where}.{key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for index, pair in enumerate(zip(found, pinned, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    elif isinstance(pinned, float):
        is_place = where.endswith(("latitude", "longitude"))
        assert found == pytest.approx(pinned, rel=0 if is_place else 1e-3, abs=2e-7), where
    else:
        assert found == pinned, where


def option_files(folder):
    cube, truth = scene("sandiego")
    np.savetxt(folder / "spectrum.csv", cube[truth].mean(axis=0))
    ripple = np.cos(np.arange(cube[0].size).reshape(cube[:1].shape))
    np.save(folder / "dark.npy", 20 + 2 * ripple)
    np.save(folder / "white.npy", 6000 + 60 * ripple)
    return {path.stem: path for path in folder.iterdir()}


@pytest.mark.parametrize("name", REPLAYS)
def test_a_replay(cli, tmp_path, name):
    flight, *options = REPLAYS[name]
    flight = flight if flight is SORTIE else shared(f"data/scenes/{flight}.mat")
    files, out = option_files(tmp_path), tmp_path / "out"
    options = [str(word).format(**files) for word in options]
    assert cli("replay", flight, "--out", out, "--scores", out / "scores.npy", *options).code == 0
    assert cli("export", out, "--chips", out / "chips").code == 0
    regions, summary, scores = regions_in(out), summary_in(out), np.load(out / "scores.npy")
    chips = (out / "chips" / f"{region['id']}.bil" for region in regions)
    assert regions
    assert_pinned(
        name,
        {
            **{key: summary[key] for key in (*COUNTS, "faults", "defects", "navigation")},
            "track_bytes": summary["bytes_by_tier"]["track"],
            "chips": hashlib.sha256(b"".join(map(Path.read_bytes, chips))).hexdigest(),
            "unscored_pixels": int(np.isnan(scores).sum()),
            "score_percentiles": np.nanpercentile(scores, [1, 25, 50, 75, 99, 100]).tolist(),
            **{f"region {region['id']}": region for region in regions},
        },
    )


def test_an_evaluation(cli):
    scenes = [shared(f"data/scenes/{name}.mat") for name in ("abu-urban-3", "sandiego")]
    outcome = cli("evaluate", *scenes, "--detector", "gmrf,rx,fused", "--json")
    document = json.loads(outcome.out)
    for entry in (*document["detectors"], document["erx"]):  # a sample of each long curve
        entry["region_curve"] = entry["region_curve"][::10]
    assert_pinned("evaluation", document)
