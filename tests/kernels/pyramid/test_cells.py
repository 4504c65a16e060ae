import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from swathsift.kernels.pyramid.cells import PADDING, compress, pool_rows
from tests.kernels.pyramid.arrays import image_of, ring_of
from tests.naive import pyramid as naive


def unpadded(ring):
    return ring[..., :-PADDING].transpose(0, 2, 1)


def test_compress_is_a_signed_logarithm():
    values = np.geomspace(1e-9, 1e30, 3000)
    values = np.float32([0, *values, *-values])
    assert_allclose([compress(x) for x in values], naive.compress(values.astype(float)), 1e-6, 2e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_compress_stays_finite(sign):
    assert compress(np.float32(sign * np.inf)) == pytest.approx(sign * np.log(1e30))


@given(st.integers(1, 40), st.integers(1, 8))
def test_a_ring_holds_the_last_lines_and_their_roughness(cells, bands):
    image = image_of(12, cells, bands)
    stored = unpadded(ring_of(image, 5))[np.arange(7, 12) % 5]
    assert np.array_equal(stored[..., :-1], image[7:])
    assert_allclose(stored[..., -1], naive.roughness(image)[7:], atol=1e-4)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 8), st.integers(2, 7))
def test_pooling_matches_its_twin(lines, samples, bands, factor):
    finer, rows = ring_of(image_of(lines, samples, bands)), -(-lines // factor)
    ring = np.full((rows, bands + 1, max(samples // factor, 1) + PADDING), np.nan, np.float32)
    pool_rows(finer, lines, factor, 0, rows, ring)
    assert_allclose(unpadded(ring), naive.pooled(unpadded(finer).astype(float), factor, rows), 1e-5)
