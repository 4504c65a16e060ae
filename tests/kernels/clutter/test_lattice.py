import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from swathsift.kernels.clutter.injector import FixedClutter, blend, nodes_around
from swathsift.kernels.clutter.law import Ga0
from tests.naive import lattice as naive

LAW = Ga0.with_unit_mean(-12, 16)
places = st.floats(-1e9, 1e9)


@given(places, places, st.integers(0, 2**64 - 1))
def test_each_node_has_its_own_hash(x, y, key):
    words, to_x, to_y = nodes_around(np.array([x]), np.array([y]), np.array([key], np.uint64))
    column, row = round(x), round(y)
    steps = (-1, 0, 1)
    expected = [[naive.word(column + i, row + j, key) for j in steps] for i in steps]
    assert words[..., 0].tolist() == expected
    assert (to_x[2, 0], to_y[0, 0]) == pytest.approx((column + 1 - x, row - 1 - y), abs=1e-6)


@given(st.integers(1, 40), st.integers(1, 50), st.integers(0, 99))
def test_blend_matches_its_twin(bands, points, seed):
    random = np.random.default_rng(seed)
    spectra = random.standard_normal((20, bands), np.float32)
    chosen, weights = random.integers(20, size=(9, points)), random.random((9, points), np.float32)
    out = np.empty((bands, points), np.float32)
    blend(spectra, chosen, weights, out)
    np.testing.assert_allclose(out, naive.blend(spectra, chosen, weights), atol=1e-5)


def clutter():
    return FixedClutter((2, 400), [LAW], 0.98, np.random.SeedSequence(1))


def test_the_field_has_its_law_and_its_correlations():
    field, x, laws = clutter(), np.arange(400.0) - 200, np.zeros(400, int)
    cube = np.array([field.at(x, np.full(400, y - 99.0), laws).copy() for y in range(400)])
    image = cube[:, 0]
    assert stats.kstest(image.ravel(), LAW.distribution).statistic < 0.015
    pairs = [(image[1:], image[:-1]), (image[:, 1:], image[:, :-1]), (image, cube[:, 1])]
    along, across, bands = (np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs)
    assert (along, across) == pytest.approx((0.5, 0.5), abs=0.03)
    assert bands == pytest.approx(0.98, abs=0.003)
    assert image.mean(axis=0).std() < 1.3 * image.mean(axis=1).std()  # no stripes


def test_a_place_looks_the_same_whenever_and_however_it_is_visited():
    x, y = np.random.default_rng(0).uniform(-1e6, 1e6, (2, 400))
    field, laws = clutter(), np.zeros(400, int)
    first = field.at(x, y, laws).copy()
    field.at(y, x, laws)
    np.testing.assert_array_equal(field.at(x[::-1], y[::-1], laws)[:, ::-1], first)
