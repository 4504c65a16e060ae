"""Over bands, x² and x times the sample, the line and the band before.

Totals are rows of a table: those four, and a fifth that carries x from one group to the next.
"""

import numpy as np

from swathsift.kernels.gmrf.ring import GROUP, read_floats
from swathsift.kernels.jit import inline
from swathsift.kernels.simd.lanes import (
    FLOATS,
    LANES,
    converted,
    four_rows,
    load,
    load_floats,
    store,
    store_rows,
)
from swathsift.kernels.simd.pairs import (
    CENTRE,
    PARTS,
    Products,
    add_products,
    load_pairs,
    no_products,
    total_of,
)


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
def add_paired_products(
    x: np.ndarray, above: np.ndarray, first: int, stop: int, totals: np.ndarray, end: int
) -> None:
    """Add some bands of two 16-bit (bands, columns) lines, two at a time and without conversions.

    Sums are exact for up to `pairs.MOST_ROWS` bands. Band `stop` of `x` is read too.
    """
    for j in range(0, end, LANES):
        shortfall = _centring(x, first, stop, j, totals)
        first_part = _four_products(x, above, first, stop, j, 0)
        last_part = first_part if PARTS == 1 else _four_products(x, above, first, stop, j, 1)
        for form in range(4):
            total = total_of(first_part[form], last_part[form]) + shortfall
            store(totals, (form, j), load(totals, (form, j)) + total)


@inline
def _four_products(
    x: np.ndarray, above: np.ndarray, first: int, stop: int, j: int, part: int
) -> tuple[Products, ...]:
    square = across = along = spectral = no_products()
    for band in range(first, stop, 2):
        pairs = load_pairs(x, band, j, part)
        square = add_products(square, pairs, pairs)
        across = add_products(across, pairs, load_pairs(x, band, j - 1, part))
        along = add_products(along, pairs, load_pairs(above, band, j, part))
        spectral = add_products(spectral, pairs, load_pairs(x, band + 1, j, part))
    return square, across, along, spectral


@inline
def _centring(x: np.ndarray, first: int, stop: int, j: int, like: np.ndarray) -> np.ndarray:
    """What `add_products` leaves out of the products of unsigned bands; zero for signed ones."""
    total = load(x, (first, j)) * 0
    if np.iinfo(x.dtype).min == 0:
        for band in range(first, stop):
            total = total + load(x, (band, j))
    return converted(total, like) * CENTRE
