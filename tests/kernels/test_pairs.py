import numpy as np
import pytest

from swathsift.kernels.jit import inline
from swathsift.kernels.lanes import LANES, store
from swathsift.kernels.pairs import MOST_ROWS, add_products, load_pairs, no_products, total_of


def column_dots(a, b, out):
    sums = centring = no_products()
    for row in range(0, len(a), 2):
        pairs = load_pairs(a, row, 1)
        sums = add_products(sums, pairs, load_pairs(b, row, 1))
        centring = add_products(centring, pairs, pairs - pairs)
    store(out, (0,), total_of(sums) - total_of(centring))


@pytest.mark.parametrize("dtype", [np.int16, np.uint16])
@pytest.mark.parametrize("function", [column_dots, inline(column_dots)], ids=["plain", "compiled"])
def test_products_are_exact_for_the_most_rows_of_any_values(function, dtype):
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    a, b = np.random.default_rng(0).integers(least, most, (2, MOST_ROWS, 20), dtype)
    a[:, 1:7], b[:, 1:7] = [least, most, least + 255] * 2, [least] * 3 + [most] * 3
    found = np.empty(LANES)
    function(a, b, found)
    np.testing.assert_array_equal(found, (a.astype(int) * b).sum(axis=0)[1 : 1 + LANES])
