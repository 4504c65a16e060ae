"""Two rows of 16-bit integers as one run of lanes, whose products processors can sum in pairs.

As in `lanes`, the Python bodies say what each operation does, and the lowerings are generic LLVM.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from swathsift.kernels.simd.lanes import FLOATS, LANES, Lanes, address_of, lane_order

MOST_ROWS = 256  # whose products of a byte and 16 bits add up within int32

Products = tuple[np.ndarray, np.ndarray]  # with one factor's high bytes, and with its low ones

CENTRE = 32_768
_WIDTH = 2 * FLOATS  # a register's worth of pairs, or the totals of a loop would not stay in place
PARTS = LANES // _WIDTH  # one or two
_VALUES = 2 * _WIDTH
# No value leaves its half of a 256-bit register, which is slow. The order is its own inverse.
_SAMPLES = np.arange(LANES).reshape(-1, 2, 2, 4).swapaxes(1, 2).ravel().tolist()
_PRODUCTS = types.UniTuple(Lanes(types.int32, _WIDTH), 2)


def load_pairs(rows: np.ndarray, first: int, start: int, part: int) -> np.ndarray:
    """A part of LANES values from each of two adjoining rows, alternating."""
    return rows[first : first + 2, start : start + LANES].T[_samples_in(part)].ravel()


def no_products() -> Products:
    """Totals of zero, for `add_products` to start from."""
    return np.zeros(_WIDTH, np.int32), np.zeros(_WIDTH, np.int32)


def add_products(sums: Products, a: np.ndarray, b: np.ndarray) -> Products:
    """Each lane gains its pair's two products, exactly, for up to MOST_ROWS rows.

    Processors multiply signed pairs, so an unsigned `b` has CENTRE taken off. To put that right,
    add CENTRE times the sum of `a`.
    """
    signed = b.astype(np.int32) - CENTRE * (b.dtype == np.uint16)
    high, low = (part.astype(np.int32) * signed for part in (a >> 8, a & 255))
    return sums[0] + high[::2] + high[1::2], sums[1] + low[::2] + low[1::2]


def total_of(first: Products, last: Products) -> np.ndarray:
    """From the first part and the last, as LANES float64 with the samples in their own order."""
    return np.concatenate([256.0 * high + low for high, low in (first, last)])[_SAMPLES]


def _samples_in(part: int) -> list[int]:
    return _SAMPLES[part * _WIDTH :][:_WIDTH]


type_callable(load_pairs)(lambda _: lambda rows, first, start, part: Lanes(rows.dtype, _VALUES))
type_callable(no_products)(lambda _: lambda: _PRODUCTS)
type_callable(add_products)(lambda _: lambda sums, a, b: _PRODUCTS)
type_callable(total_of)(lambda _: lambda first, last: Lanes(types.float64, LANES))


@lower_builtin(load_pairs, types.Array, types.Integer, types.Integer, types.Integer)
def _load_pairs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (rows, first, start, part), kinds = arguments, signature.args
    run = ir.VectorType(ir.IntType(16), LANES)

    def load(row: Any) -> Any:
        address = address_of(context, builder, kinds[0], rows, [(row, kinds[1]), (start, kinds[2])])
        return builder.load(builder.bitcast(address, run.as_pointer()), align=1)

    both = load(first), load(builder.add(first, first.type(1)))
    orders = ([lane + row for lane in _samples_in(n) for row in (0, LANES)] for n in (0, PARTS - 1))
    first_part, last_part = (builder.shuffle_vector(*both, lane_order(order)) for order in orders)
    return builder.select(cgutils.is_null(builder, part), first_part, last_part)


@lower_builtin(no_products)
def _no_products(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant_null(_PRODUCTS)


@lower_builtin(add_products, types.UniTuple, Lanes, Lanes)
def _add_products(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (sums, a, b), signed = arguments, signature.args[1].element.signed
    b = b if signed else builder.xor(b, b.type([-CENTRE] * _VALUES))
    wide = ir.VectorType(cgutils.int32_t, _VALUES)

    def plus(total: Any, part: Any) -> Any:
        products = builder.mul(builder.sext(part, wide), builder.sext(b, wide))
        even = builder.shuffle_vector(products, products, lane_order(range(0, _VALUES, 2)))
        odd = builder.shuffle_vector(products, products, lane_order(range(1, _VALUES, 2)))
        return builder.add(total, builder.add(even, odd))

    shift = builder.ashr if signed else builder.lshr
    parts = shift(a, a.type([8] * _VALUES)), builder.and_(a, a.type([255] * _VALUES))
    return cgutils.pack_array(builder, list(map(plus, cgutils.unpack_tuple(builder, sums), parts)))


@lower_builtin(total_of, types.UniTuple, types.UniTuple)
def _total_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    floats = context.get_value_type(signature.return_type)
    parts = zip(*(cgutils.unpack_tuple(builder, part) for part in arguments), strict=True)
    high, low = (
        builder.sitofp(builder.shuffle_vector(*both, lane_order(range(LANES))), floats)
        for both in parts
    )
    total = builder.fadd(builder.fmul(high, floats([256.0] * LANES)), low)
    return builder.shuffle_vector(total, total, lane_order(_SAMPLES))
