import itertools
import re

import numpy as np
import pytest

from tests.support import scene, shared


def real(name):
    return np.load(shared(f"data/landcover/{name}.npy"))


def test_dates_in_another_order_are_refused_with_the_right_order(landcover):
    stack = real("stack")
    assert landcover.train(stack, real("labels")).code == 0
    for order in list(itertools.permutations(range(3)))[1:]:
        outcome = landcover.classify(stack[list(order)])
        assert outcome.code == 2
        advised = re.search(r"in the order ([\d, ]+) \(", outcome.err)[1].split(",")
        assert [order[int(date) - 1] for date in advised] == [0, 1, 2]
    assert not (landcover.folder / "map.npy").exists()


def test_one_band_in_reverse_order_is_refused(landcover):
    assert landcover.train(real("ndvi_stack"), real("labels")).code == 0
    outcome = landcover.classify(real("ndvi_stack")[::-1])
    assert outcome.code == 2 and "order 6, 5, 4, 3, 2, 1" in outcome.err


@pytest.mark.parametrize("name", ["stack", "ndvi_stack"])
def test_other_units_are_refused(landcover, name):
    stack = real(name)
    assert landcover.train(stack, real("labels")).code == 0
    one_date = stack.copy()
    one_date[1] *= 10_000
    for given in (stack * 10_000, stack / 10_000, stack * 255, stack + 1, one_date):
        outcome = landcover.classify(given)
        assert outcome.code == 2 and "unlike every class" in outcome.err
    assert "(date 2)" in outcome.err


def test_other_ground_a_little_more_light_and_a_clouded_date_are_mapped(landcover):
    stack, labels = real("stack"), real("labels")
    assert landcover.train(stack[:, :, :50], labels[:, :50]).code == 0
    clouded = stack.copy()
    clouded[1] = real("cloudy")[0]
    for given in (stack, stack * 1.03, clouded):
        assert np.mean(landcover.mapped(given[:, :, 50:]) == labels[:, 50:]) > 0.8


def test_a_model_from_the_release_knows_its_units(landcover):
    landcover.model = shared("released/a0870f8/landcover.model")
    stack = np.load(shared("released/a0870f8/stack.npy"))
    assert landcover.classify(stack * 100).code == 2
    stored = np.load(shared("released/a0870f8/landcover-map.npy"))
    np.testing.assert_array_equal(landcover.mapped(stack), stored)


@pytest.mark.parametrize("names", [("abu-airport-1", "sandiego"), ("abu-beach-2", "abu-urban-1")])
def test_two_places_are_not_two_dates(landcover, names):
    stack = np.stack([scene(name)[0][..., :180] for name in names])
    outcome = landcover.train(stack, real("labels")[:100])
    assert outcome.code == 2 and "does not show the ground of" in outcome.err


def test_a_date_that_was_flown_the_other_way_is_named(landcover):
    stack = real("stack")
    stack[0] = stack[0, ::-1, ::-1].copy()
    outcome = landcover.train(stack, real("labels"))
    assert outcome.code == 2 and "(date 1) does not show" in outcome.err


def test_flights_whose_navigation_is_far_apart_are_refused(landcover, cli, tmp_path):
    size = "--lines", 40, "--samples", 32, "--bands", 6, "--path", "straight"
    for name, origin in {"a": "57,-3.6", "b": "46,14.5"}.items():
        assert cli("simulate", "--out", tmp_path / name, *size, "--origin", origin).code == 0
    labels = np.tile(1 + np.arange(32) // 16, (40, 1))
    outcome = landcover.train([tmp_path / name / "flight.hdr" for name in "ab"], labels)
    assert outcome.code == 2 and "km from" in outcome.err


@pytest.mark.parametrize("flags", [(), ("--case", "full", "--plain")])
def test_a_model_of_very_few_labels_takes_its_own_stack(landcover, flags):
    labels, few = real("labels"), np.zeros((101, 100), "u1")
    for label in (2, 3):
        few.flat[np.flatnonzero(labels == label)[:16]] = label
    assert landcover.train(real("stack"), few, *flags).code == 0
    assert set(np.unique(landcover.mapped(real("stack")))) == {2, 3}
