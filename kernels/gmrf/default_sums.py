"""S, χh, χv and χs for the paper's windows: 15 × 15 pixels, in blocks of 3 × 3.

With the mean m = C / n expanded out, each is a sum of raw products of neighbours, less dot
products over bands of six sums of pixels:

    C, Ch, Cv   the clutter's n pixels; those in its blocks' middle columns; in their middle lines
    T, Th, Tv   the same for the target

Each line adds its part to two rings of partial sums, `blocks` and `combs`, and a window is put
together from those. Nothing is ever taken back out of a sum, so nothing drifts and a spike leaves
no trace. Integers are summed exactly in int32. Products need float64, as most digits cancel.

Every sum is filed under the last line and the last column that it covers.
"""

import numpy as np

from swathsift.kernels.gmrf.model import CLUTTER, ENERGY, TARGET, Windows
from swathsift.kernels.gmrf.raw_products import add_float_products, add_paired_products
from swathsift.kernels.gmrf.ring import GROUP, WIDEST_TILE, read
from swathsift.kernels.jit import inline
from swathsift.kernels.lanes import (
    FLOATS,
    LANES,
    aligned_zeros,
    behind,
    four_rows,
    load,
    load_floats,
    prefetch,
    shaped,
    store,
    store_rows,
)
from swathsift.kernels.pairs import MOST_ROWS

_C, _CH, _CV, _T, _TH, _TV = range(6)  # rows of `pixels`
# Rows of `dots`. A prime is the band before: C·C′, and C·T′ + C′·T.
_C_C, _C_CH, _C_CV, _C_C_PRIME, _C_T, _C_TH, _C_TV, _C_T_PRIME, _C_BEFORE, _T_BEFORE = range(10)
_PRODUCTS, _DOTS = 10, 15  # then the new line's raw products
_COLUMNS = WIDEST_TILE + LANES
_PAIRED_BANDS = min(128, MOST_ROWS)  # at a time, while they are still in the second-level cache
_CACHED_BYTES = 4 * 2**20  # in a smaller ring, prefetching costs more than it saves


def ring_bands(bands: int) -> int:
    """Whole groups, and one more band. Those beyond a line's own stay zero, and add nothing."""
    return bands + -bands % GROUP + 1


def workspace(ring: np.ndarray, windows: Windows) -> tuple[object, ...]:
    """The last arguments of `tile_sums`."""
    tiles, _, bands, columns = ring.shape
    exact = np.float64 if ring.dtype.kind == "f" else np.int32
    products, blocks = aligned_zeros((tiles, 2, 4, columns)), aligned_zeros((tiles, 15, 4, columns))
    combs = aligned_zeros((tiles, 2, bands, columns), exact)
    pixels, dots = aligned_zeros((GROUP, 6, _COLUMNS), exact), aligned_zeros((_DOTS, _COLUMNS))
    paired = True if ring.dtype.itemsize == 2 else None
    return windows.guard or None, products, blocks, combs, pixels, dots, paired


@inline
def tile_sums(
    sums: np.ndarray,
    tile: int,
    following: int,
    count: int,
    turn: int,
    slots: np.ndarray,
    fresh: int,
    ring: np.ndarray,
    origin: np.ndarray | None,
    guard: int | None,
    products: np.ndarray,
    blocks: np.ndarray,
    combs: np.ndarray,
    pixels: np.ndarray,
    dots: np.ndarray,
    paired: bool | None,
) -> None:
    """Fill `sums` for the window whose lines are in `slots`, of which the last `fresh` are new.

    `turn` counts the windows, and so says where the rings of partial sums have got to. They hold
    the raw `products` of the last two lines; those summed over `blocks`, for 15 lines; and each
    band's `combs`, for two. `pixels` and `dots` are scratch. Each None selects code as it is
    compiled. The `following` tile need not exist.
    """
    bands, end = ring.shape[2] - 1, LANES + count
    pixels = shaped(pixels, (GROUP, 6, _COLUMNS))
    dots = shaped(dots, (_DOTS, _COLUMNS))
    for line in range(15 - fresh, 15):
        now, slot, above = turn + line, slots[line], slots[max(line - 1, 0)]
        starts = _starts(ring, tile, slots, line)
        dots[:] = 0.0
        for first in range(0, bands, GROUP):
            stop = first + GROUP
            if line >= 12:  # earlier lines' combs have left the ring by the last line
                for band in range(first, stop):
                    _sum_pixels(ring, origin, starts, guard, combs, (tile, now, band), pixels, end)
                coming = (tile, stop) if stop < bands else (following, 0)
                _add_dots(pixels, dots, end, ring, combs, slots, coming)
            if paired is None:
                add_float_products(ring, origin, (tile, slot, above, first), dots[_PRODUCTS:], end)
            if paired is not None and (stop % _PAIRED_BANDS == 0 or stop == bands):
                x, since = ring[tile, slot], first - first % _PAIRED_BANDS
                add_paired_products(x, ring[tile, above], since, stop, dots[_PRODUCTS:], end)
        _sum_blocks(dots, products[tile], blocks[tile], now, end)
    _sum_window(blocks[tile], turn + 14, guard, sums, end)
    _take_off_mean(dots, 216 if guard is None else 144, sums, end)


@inline
def _comb(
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
def _starts(ring: np.ndarray, tile: int, slots: np.ndarray, last: int) -> tuple[int, ...]:
    """Where a window's lines start in the flattened ring.

    They are one from each of the five rows of blocks, then the target's top and middle.
    """
    size = ring.shape[2] * ring.shape[3]

    def start(back: int) -> int:
        return (tile * 15 + slots[last - back]) * size

    return start(12), start(9), start(6), start(3), start(0), start(8), start(7)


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
        lines = pixel(s0 + k), pixel(s1 + k), pixel(s2 + k), pixel(s3 + k), pixel(s4 + k)
        comb, before = _comb(lines, before, guard)
        cv = load(newer, (0, k))
        ch = comb + cv + load(older, (0, k))
        th = pixel(top + k) + pixel(middle + k) + lines[2]
        cv = cv + load(newer, (0, k - 1)) + load(newer, (0, k - 2))
        tv = pixel(middle + k - 6) + pixel(middle + k - 7) + pixel(middle + k - 8)
        store(older, (0, k), comb)
        store(pixels, (member, _C, j), _three(ch_before, ch))
        store(pixels, (member, _CH, j), behind(ch_before, ch, 1))
        store(pixels, (member, _CV, j), cv)
        store(pixels, (member, _T, j), _central_three(th_before, th))
        store(pixels, (member, _TH, j), behind(th_before, th, 7))
        store(pixels, (member, _TV, j), tv)
        ch_before, th_before = ch, th


@inline
def _three(before: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values + behind(before, values, 1) + behind(before, values, 2)


@inline
def _central_three(before: np.ndarray, values: np.ndarray) -> np.ndarray:
    return behind(before, values, 6) + behind(before, values, 7) + behind(before, values, 8)


@inline
def _add_dots(
    pixels: np.ndarray,
    dots: np.ndarray,
    end: int,
    ring: np.ndarray,
    combs: np.ndarray,
    slots: np.ndarray,
    coming: tuple[int, int],
) -> None:
    """Memory is idle during this arithmetic, so it also fetches the `coming` (tile, band) group.

    The processor's own prefetcher can't follow ten short streams.
    """
    (tile, band), is_far = coming, ring.nbytes > _CACHED_BYTES
    wanted = (slots[2], slots[5], slots[6], slots[7], slots[8], slots[11], slots[13])
    for j in range(LANES, end, FLOATS):
        ahead = (j - LANES) * GROUP  # a group's rows adjoin
        if is_far:
            prefetch(combs, (tile, 0, band, ahead))
            prefetch(combs, (tile, 1, band, ahead))
            for slot in wanted:
                prefetch(ring, (tile, slot, band, ahead))
        c_c, c_ch, c_cv, c_c_prime = four_rows(dots, _C_C, j)
        c_t, c_th, c_tv, c_t_prime = four_rows(dots, _C_T, j)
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
        store_rows(dots, _C_C, j, (c_c, c_ch, c_cv, c_c_prime))
        store_rows(dots, _C_T, j, (c_t, c_th, c_tv, c_t_prime))
        store_rows(dots, _C_BEFORE, j, (c_before, t_before))


@inline
def _sum_blocks(
    dots: np.ndarray, products: np.ndarray, blocks: np.ndarray, now: int, end: int
) -> None:
    """Raw products over the 3 × 3 blocks that end on this line, less pairs that cross an edge."""
    older, newer = now % 2, (now + 1) % 2
    for form in range(4):
        before = load(products, (0, 0, 0))
        for j in range(0, end, LANES):
            newest = load(dots, (_PRODUCTS + form, j))
            column = newest + load(products, (newer, form, j))
            if form != 2:
                column = column + load(products, (older, form, j))
            store(products, (older, form, j), newest)
            block = column + behind(before, column, 1) if form == 1 else _three(before, column)
            store(blocks, (now % 15, form, j), block)
            before = column


@inline
def _sum_window(
    blocks: np.ndarray, now: int, guard: int | None, sums: np.ndarray, end: int
) -> None:
    """The clutter's and the target's raw products."""
    s0, s1, s2, s3, s4 = (now - 12) % 15, (now - 9) % 15, (now - 6) % 15, (now - 3) % 15, now % 15
    for form in range(4):
        centre_before = load(blocks, (0, 0, 0))
        before: tuple[np.ndarray, ...] = (centre_before, centre_before)
        for j in range(0, end, LANES):
            lines = (
                load(blocks, (s0, form, j)),
                load(blocks, (s1, form, j)),
                load(blocks, (s2, form, j)),
                load(blocks, (s3, form, j)),
                load(blocks, (s4, form, j)),
            )
            clutter, before = _comb(lines, before, guard)
            if j:
                store(sums, (CLUTTER + form, j - LANES), clutter)
                store(sums, (TARGET + form, j - LANES), behind(centre_before, lines[2], 6))
            centre_before = lines[2]


@inline
def _take_off_mean(dots: np.ndarray, n: int, sums: np.ndarray, end: int) -> None:
    """A block's row has two pairs, and its middle pixel is in both: hence the Ch, Cv, Th and Tv."""
    share = 1 / n
    for j in range(0, end - LANES, FLOATS):
        c_c, c_ch, c_cv, c_c_prime = four_rows(dots, _C_C, LANES + j)
        c_t, c_th, c_tv, c_t_prime = four_rows(dots, _C_T, LANES + j)
        s, h, v, z = four_rows(sums, CLUTTER, j)
        store(sums, (ENERGY, j), s)
        s, z = s - c_c * share, z - c_c_prime * share
        h, v = h - (c_ch + c_c * (1 / 3)) * share, v - (c_cv + c_c * (1 / 3)) * share
        store_rows(sums, CLUTTER, j, (s, h, v, z))
        s, h, v, z = four_rows(sums, TARGET, j)
        c_m = c_c * share
        s, z = s - (c_t * 2 - c_m * 9) * share, z - (c_t_prime - c_c_prime * share * 9) * share
        h, v = h - (c_t + c_th - c_m * 6) * share, v - (c_t + c_tv - c_m * 6) * share
        store_rows(sums, TARGET, j, (s, h, v, z))
