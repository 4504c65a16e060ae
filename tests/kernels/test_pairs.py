import numpy as np
import pytest

from swathsift.kernels.jit import inline
from swathsift.kernels.lanes import LANES, store
from swathsift.kernels.pairs import MOST_ROWS, add_products, load_pairs, no_products, total_of


def column_dots(a, b, out):
    sums = no_products()
    for row in range(0, len(a), 2):
        sums = add_products(sums, load_pairs(a, row, 1), load_pairs(b, row, 1))
    store(out, (0,), total_of(sums))


@pytest.mark.parametrize("function", [column_dots, inline(column_dots)], ids=["plain", "compiled"])
def test_products_are_exact_for_the_most_rows_of_any_values(function):
    a, b = np.random.default_rng(0).integers(-(2**15), 2**15, (2, MOST_ROWS, 20), np.int16)
    a[:, 1:7], b[:, 1:7] = [-32_768, 32_767, -1] * 2, [-32_768] * 3 + [32_767] * 3
    found = np.empty(LANES)
    function(a, b, found)
    np.testing.assert_array_equal(found, (a.astype(int) * b).sum(axis=0)[1 : 1 + LANES])
