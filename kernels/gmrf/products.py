"""The products over bands that `default_sums` needs.

Raw products are x² and x times the sample, the line and the band before. Their totals are rows of a
table: those four, and a fifth that carries x from one group of bands to the next.

Dot products are those of six sums of pixels:

    C, Ch, Cv   the clutter's n pixels; those in its blocks' middle columns; in their middle lines
    T, Th, Tv   the same for the target

Those sums read ten short streams, which a processor's own prefetcher can't follow. Bursts of
requests stall, so they are spread evenly: `_sum_pixels` fetches six streams, and `_add_dots` four.
That saves 8% of the time for a uint16 line of 1024 × 224.
"""

import numpy as np

from swathsift.kernels.gmrf.ring import GROUP, read, read_floats
from swathsift.kernels.jit import inline
from swathsift.kernels.simd.lanes import (
    FLOATS,
    LANES,
    behind,
    converted,
    four_rows,
    load,
    load_floats,
    prefetch,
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

PIXEL_ROWS, DOT_ROWS = 6, 10
_C, _CH, _CV, _T, _TH, _TV = range(PIXEL_ROWS)
# A prime is the band before: C·C′, and C·T′ + C′·T.
C_C, _C_CH, _C_CV, _C_C_PRIME, C_T, _C_TH, _C_TV, _C_T_PRIME, _C_BEFORE, _T_BEFORE = range(DOT_ROWS)
_AHEAD = 256  # values: enough to hide a fetch from memory, and few enough to stay in the cache


@inline
def add_raw_products(
    ring: np.ndarray,
    origin: np.ndarray | None,
    paired: bool | None,
    at: tuple[int, int, int, int],
    stop: int,
    totals: np.ndarray,
    end: int,
) -> None:
    """Add bands up to `stop` to `totals`: one group, unless they are `paired`.

    `at` is (tile, slot, slot above, first band).
    """
    tile, slot, above, first = at
    if paired is not None:
        add_paired_products(ring[tile, slot], ring[tile, above], first, stop, totals, end)
    else:
        _add_float_products(ring, origin, at, totals, end)


@inline
def _add_float_products(
    ring: np.ndarray,
    origin: np.ndarray | None,
    at: tuple[int, int, int, int],
    totals: np.ndarray,
    end: int,
) -> None:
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

    Against floats, that saves 7% of the time for a line of 1024 × 224. Sums are exact for up to
    `pairs.MOST_ROWS` bands. Band `stop` of `x` is read too.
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


@inline
def add_group(
    ring: np.ndarray,
    origin: np.ndarray | None,
    starts: tuple[int, ...],
    guard: int | None,
    combs: np.ndarray,
    at: tuple[int, int, int],
    pixels: np.ndarray,
    dots: np.ndarray,
    end: int,
    coming: tuple[int, ...] | None,
) -> None:
    """Add a group of bands to `dots`. `at` is (tile, line number, band).

    `coming` is the next group's `rows_to_fetch`, or None to fetch nothing ahead.
    """
    (tile, now, first), fetches = at, coming is not None
    for band in range(first, first + GROUP):
        _sum_pixels(ring, origin, starts, guard, combs, (tile, now, band), pixels, end, fetches)
    _add_dots(pixels, dots, end, ring, coming)


@inline
def line_starts(ring: np.ndarray, tile: int, slots: np.ndarray, last: int) -> tuple[int, ...]:
    """Where a window's lines start in the flattened ring.

    They are one from each of the five rows of blocks, then the target's top and middle.
    """
    size = ring.shape[2] * ring.shape[3]

    def start(back: int) -> int:
        return (tile * 15 + slots[last - back]) * size

    return start(12), start(9), start(6), start(3), start(0), start(8), start(7)


@inline
def rows_to_fetch(ring: np.ndarray, slots: np.ndarray, tile: int, band: int) -> tuple[int, ...]:
    """Where a band starts in the lines that `_add_dots` fetches. Raw products read the last."""
    row = band * ring.shape[3]
    s0, s1, _, s3, _, _, _ = line_starts(ring, tile, slots, 14)
    return s0 + row, s1 + row, s3 + row, line_starts(ring, tile, slots, 13)[4] + row


@inline
def _sum_pixels(
    ring: np.ndarray,
    origin: np.ndarray | None,
    starts: tuple[int, ...],
    guard: int | None,
    combs: np.ndarray,
    comb_at: tuple[int, int, int],
    pixels: np.ndarray,
    end: int,
    fetches: bool,
) -> None:
    """One band's C to Tv. Ch is the sum of the last three lines' combs.

    Cv and Tv reread their neighbours, since narrow registers are slow to shift. Columns before a
    row's first belong to another row, and reach no window.
    """
    tile, now, band = comb_at
    s0, s1, s2, s3, s4, top, middle = starts
    older, newer, member = combs[tile, now & 1], combs[tile, ~now & 1], band % GROUP
    row = band * ring.shape[3]
    ch_before = th_before = load(pixels, (0, 0, 0))  # these reach no window
    before: tuple[np.ndarray, ...] = (ch_before, ch_before)

    def pixel(at: int) -> np.ndarray:
        return read(ring, origin, tile, band, at)

    for j in range(0, end, LANES):
        k = row + j
        if fetches:
            prefetch(older, (0, k + _AHEAD))
            prefetch(newer, (0, k + _AHEAD))
            for start in (top, middle, s2, s4):
                prefetch(ring, (0, 0, 0, start + k + _AHEAD))
        lines = pixel(s0 + k), pixel(s1 + k), pixel(s2 + k), pixel(s3 + k), pixel(s4 + k)
        comb, before = comb_of(lines, before, guard)
        cv = load(newer, (0, k))
        ch = comb + cv + load(older, (0, k))
        th = pixel(top + k) + pixel(middle + k) + lines[2]
        cv = cv + load(newer, (0, k - 1)) + load(newer, (0, k - 2))
        tv = pixel(middle + k - 6) + pixel(middle + k - 7) + pixel(middle + k - 8)
        store(older, (0, k), comb)
        store(pixels, (member, _C, j), three(ch_before, ch))
        store(pixels, (member, _CH, j), behind(ch_before, ch, 1))
        store(pixels, (member, _CV, j), cv)
        store(pixels, (member, _T, j), _central_three(th_before, th))
        store(pixels, (member, _TH, j), behind(th_before, th, 7))
        store(pixels, (member, _TV, j), tv)
        ch_before, th_before = ch, th


@inline
def _add_dots(
    pixels: np.ndarray, dots: np.ndarray, end: int, ring: np.ndarray, coming: tuple[int, ...] | None
) -> None:
    ahead, step = 0, -(-GROUP * ring.shape[3] * FLOATS // (end - LANES))  # a group's rows adjoin
    for j in range(LANES, end, FLOATS):
        if coming is not None:
            for start in coming:
                prefetch(ring, (0, 0, 0, start + ahead))
            ahead += step
        c_c, c_ch, c_cv, c_c_prime = four_rows(dots, C_C, j)
        c_t, c_th, c_tv, c_t_prime = four_rows(dots, C_T, j)
        c_before, t_before = load_floats(dots, (_C_BEFORE, j)), load_floats(dots, (_T_BEFORE, j))
        for member in range(GROUP):
            c, t = load_floats(pixels, (member, _C, j)), load_floats(pixels, (member, _T, j))
            c_c = c_c + c * c
            c_ch = c_ch + c * load_floats(pixels, (member, _CH, j))
            c_cv = c_cv + c * load_floats(pixels, (member, _CV, j))
            c_c_prime = c_c_prime + c * c_before
            c_t = c_t + c * t
            c_th = c_th + c * load_floats(pixels, (member, _TH, j))
            c_tv = c_tv + c * load_floats(pixels, (member, _TV, j))
            c_t_prime = c_t_prime + c * t_before + c_before * t
            c_before, t_before = c, t
        store_rows(dots, C_C, j, (c_c, c_ch, c_cv, c_c_prime))
        store_rows(dots, C_T, j, (c_t, c_th, c_tv, c_t_prime))
        store_rows(dots, _C_BEFORE, j, (c_before, t_before))


@inline
def comb_of(
    lines: tuple[np.ndarray, ...], before: tuple[np.ndarray, ...], guard: int | None
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """One value from each clutter block, summed, given a line from each of five rows of blocks.

    Also returns the next call's `before`: the partial sums that it reaches back into.
    """
    ends = lines[0] + lines[4]
    around = ends + lines[1] + lines[3]
    whole = around + lines[2]
    outer = whole + behind(before[0], whole, 12)
    if guard is None:
        inner = behind(before[0], whole, 3) + behind(before[0], whole, 9)
        return outer + inner + behind(before[1], around, 6), (whole, around)
    inner = behind(before[1], ends, 3) + behind(before[1], ends, 9)
    return outer + inner + behind(before[1], ends, 6), (whole, ends)


@inline
def three(before: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each lane plus the two before it: the sum along one row of a block."""
    return values + behind(before, values, 1) + behind(before, values, 2)


@inline
def _central_three(before: np.ndarray, values: np.ndarray) -> np.ndarray:
    return behind(before, values, 6) + behind(before, values, 7) + behind(before, values, 8)
