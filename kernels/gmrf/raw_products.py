"""Over bands, x² and x times the sample, the line and the band before.

Totals are rows of a table: those four, and a fifth that carries x from one group to the next.
"""

import numpy as np

from swathsift.kernels.gmrf.ring import GROUP, read_floats
from swathsift.kernels.jit import inline
from swathsift.kernels.lanes import (
    FLOATS,
    LANES,
    four_rows,
    load,
    load_floats,
    store,
    store_rows,
)
from swathsift.kernels.pairs import MOST_ROWS, add_products, load_pairs, no_products, total_of


@inline
def add_float_products(
    ring: np.ndarray,
    origin: np.ndarray | None,
    at: tuple[int, int, int, int],
    totals: np.ndarray,
    end: int,
) -> None:
    """Add a group of bands to `totals`. `at` is (tile, slot, slot above, band)."""
    tile, slot, above, first = at
    for j in range(0, end, FLOATS):
        square, across, along, spectral = four_rows(totals, 0, j)
        before = load_floats(totals, (4, j))
        for member in range(GROUP):
            band = first + member
            x = read_floats(ring, origin, (tile, slot, band, j))
            square = square + x * x
            across = across + x * read_floats(ring, origin, (tile, slot, band, j - 1))
            along = along + x * read_floats(ring, origin, (tile, above, band, j))
            spectral = spectral + x * before
            before = x
        store_rows(totals, 0, j, (square, across, along, spectral, before))


@inline
def add_paired_products(x: np.ndarray, above: np.ndarray, totals: np.ndarray, end: int) -> None:
    """Add all bands of two 16-bit (bands, columns) lines, two at a time, and without conversions.

    The lines end with one band of zeros.
    """
    bands = len(x) - 1
    for first in range(0, bands, MOST_ROWS):
        stop = min(first + MOST_ROWS, bands)
        for j in range(0, end, LANES):
            square = across = along = spectral = centring = no_products()
            for band in range(first, stop, 2):  # two loops, for want of registers
                pairs = load_pairs(x, band, j)
                square = add_products(square, pairs, pairs)
                across = add_products(across, pairs, load_pairs(x, band, j - 1))
                centring = add_products(centring, pairs, pairs - pairs)
            for band in range(first, stop, 2):
                pairs = load_pairs(x, band, j)
                along = add_products(along, pairs, load_pairs(above, band, j))
                spectral = add_products(spectral, pairs, load_pairs(x, band + 1, j))
            for form, products in enumerate((square, across, along, spectral)):
                total = total_of(products) - total_of(centring)
                store(totals, (form, j), load(totals, (form, j)) + total)
