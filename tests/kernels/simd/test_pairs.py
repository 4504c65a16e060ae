import numpy as np
import pytest

from swathsift.kernels.gmrf.products import add_paired_products
from swathsift.kernels.jit import inline
from swathsift.kernels.simd.lanes import LANES, aligned_zeros, store
from swathsift.kernels.simd.pairs import (
    MOST_ROWS,
    PARTS,
    add_products,
    load_pairs,
    no_products,
    total_of,
)


def column_dots(a, b, out):
    first = last = no_products()
    for row in range(0, len(a), 2):
        first = add_products(first, load_pairs(a, row, 1, 0), load_pairs(b, row, 1, 0))
        part = PARTS - 1
        last = add_products(last, load_pairs(a, row, 1, part), load_pairs(b, row, 1, part))
    store(out, (0,), total_of(first, last))


@pytest.mark.parametrize("dtype", [np.int16, np.uint16])
@pytest.mark.parametrize("function", [column_dots, inline(column_dots)], ids=["plain", "compiled"])
def test_products_are_exact_for_the_most_rows_of_any_values(function, dtype):
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    a, b = np.random.default_rng(0).integers(least, most, (2, MOST_ROWS, 20), dtype)
    a[:, 1:7], b[:, 1:7] = [least, most, least + 255] * 2, [least] * 3 + [most] * 3
    found = np.empty(LANES)
    function(a, b, found)
    if dtype is np.uint16:
        found += 32_768 * a.sum(axis=0, dtype=int)[1 : 1 + LANES]
    np.testing.assert_array_equal(found, (a.astype(int) * b).sum(axis=0)[1 : 1 + LANES])


@pytest.mark.parametrize("dtype", [np.int16, np.uint16])
def test_raw_products_need_no_correction_from_their_caller(dtype):
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    x, above = lines = aligned_zeros((2, MOST_ROWS + 1, 2 * LANES), dtype)
    lines[:] = np.random.default_rng(0).integers(least, most, lines.shape, dtype)
    x[:, 1:7], above[:, 1:7] = [least, most, least + 255] * 2, [least] * 3 + [most] * 3
    found = np.zeros((4, 2 * LANES))
    add_paired_products(x, above, 0, MOST_ROWS, found, 2 * LANES)
    partners = x[:-1, 1:], x[:-1, :-1], above[:-1, 1:], x[1:, 1:]
    np.testing.assert_array_equal(found[:, 1:], (x[:-1, 1:].astype(int) * partners).sum(axis=1))
