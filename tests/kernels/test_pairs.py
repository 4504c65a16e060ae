import numpy as np
import pytest

from swathsift.kernels.jit import inline
from swathsift.kernels.lanes import LANES, store
from swathsift.kernels.pairs import (
    CENTRE,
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
    signed = b.astype(int) - CENTRE * (least == 0)
    np.testing.assert_array_equal(found, (a * signed).sum(axis=0)[1 : 1 + LANES])
