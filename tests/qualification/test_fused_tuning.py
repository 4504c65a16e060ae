"""Whether fused's tuning carries to scenes and targets that it was not tuned on."""

import dataclasses
import itertools

import numpy as np
import pytest

from swathsift.stream.onboard.detect import fused, logarithm
from tests.planting import found, spots
from tests.qualification.fused_figures import SETS, TURNS, figures
from tests.support import scene, score_cube

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def table_of(*kinds):
    return np.vstack([np.mean([figures(k, t, raw=True) for t in TURNS], axis=0) for k in kinds])


def left_out(tables):
    """Each scene's figures under the candidate that did best on the other scenes."""
    tables = np.array(tables)
    merit = tables[..., 1] + 0.7 * tables[..., 2] - 0.15 * np.log(1.003 - tables[..., 0])
    winners = (merit.sum(axis=1, keepdims=True) - merit).argmax(axis=0)
    return tables[winners, np.arange(len(winners))]


def test_aviris_scenes_left_out_of_the_tuning(monkeypatch):
    tables = []
    for radii, channels, floor in itertools.product(
        [(2, 4, 8), (3, 5, 7), (3, 6, 9), (3, 8)], [3, 6], [0.1, 0.25, 0.5]
    ):
        profile = dataclasses.replace(
            fused.NATIVE, radii=radii, channels=channels, clutter_floor=floor
        )
        monkeypatch.setattr(fused, "NATIVE", profile)
        tables.append(table_of("aviris"))
    result, worst = left_out(tables).mean(axis=0), np.mean(tables, axis=1).min(axis=0)
    print(f"\nAVIRIS left out: {result.round(4)}; worst candidate: {worst.round(4)}")
    assert (result >= SETS["aviris"][3]).all()


def test_drone_scenes_left_out_of_the_tuning(monkeypatch):
    tables = []
    for radius, floor, knee in itertools.product([5, 7], [0.25, 0.5], [0.15, 0.35, 0.7]):
        profile = dataclasses.replace(fused.COARSE, radii=(radius,), clutter_floor=floor)
        monkeypatch.setattr(fused, "COARSE", profile)
        monkeypatch.setattr(logarithm, "KNEE", knee)
        tables.append(table_of("mucad", "beach"))
    result = left_out(tables)
    print(f"\nMUCAD left out: {result[:-1].mean(axis=0).round(4)}; beach: {result[-1].round(4)}")
    assert (result[:-1].mean(axis=0) >= SETS["mucad"][3]).all()
    assert (result[-1] >= SETS["beach"][3]).all()


def share_found(kind, side, paint, **options):
    names, folder, *_ = SETS[kind]
    rng, hits = np.random.default_rng(side), []
    for name in names:
        cube, truth = scene(name, folder)
        cube = cube.astype(np.float32)
        squares = spots(truth, side, rng, spacing=20 if kind == "aviris" else 100)
        for square in squares:
            cube[square] = paint(cube[square])
        hits += found(score_cube(cube, raw=True, **options), squares, truth)
    return np.mean(hits)


PAINTS = {
    "bright": lambda pixels: pixels * 2,
    "dark": lambda pixels: pixels * 0.3,
    "foreign": lambda pixels: pixels[..., ::-1],
    "a quarter foreign": lambda pixels: 0.75 * pixels + 0.25 * pixels[..., ::-1],
}


@pytest.mark.parametrize(
    ("kind", "sides", "options"),
    [
        ("aviris", (1, 2, 3, 5), {"detector": "fused"}),
        ("aviris", (8, 12), {"detector": "fused", "scales": (1, 2, 4)}),
        ("mucad", (3, 6, 12, 24, 48), {"preset": "drone"}),
    ],
)
def test_planted_targets_are_found_more_often_than_by_gmrf_or_rx(kind, sides, options):
    totals = []
    for choice in (options, {"detector": "gmrf"}, {"detector": "rx"}):
        table = [
            [share_found(kind, s, paint, **choice) for s in sides] for paint in PAINTS.values()
        ]
        print(f"\n{kind}, {choice}, sides {sides}", *zip(PAINTS, np.round(table, 2), strict=True))
        totals.append(np.mean(table))
    assert totals[0] > max(totals[1:])
