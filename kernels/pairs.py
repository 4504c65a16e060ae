"""Two rows of 16-bit integers as one run of lanes, whose products processors can sum in pairs.

As in `lanes`, the Python bodies say what each operation does, and the lowerings are generic LLVM.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from swathsift.kernels.lanes import LANES, Lanes, address_of

MOST_ROWS = 256  # whose products of a byte and 16 bits add up within int32

Products = tuple[np.ndarray, np.ndarray]  # with one factor's high bytes, and with its low ones

_CENTRE = 32_768
_VALUES = 2 * LANES
# No value leaves its half of a 256-bit register, which is slow. The order is its own inverse.
_SAMPLES = np.arange(LANES).reshape(-1, 2, 2, 4).swapaxes(1, 2).ravel().tolist()
_PRODUCTS = types.UniTuple(Lanes(types.int32, LANES), 2)


def load_pairs(rows: np.ndarray, first: int, start: int) -> np.ndarray:
    """LANES values from each of two adjoining rows, alternating, in the order of `_SAMPLES`."""
    return rows[first : first + 2, start : start + LANES].T[_SAMPLES].ravel()


def no_products() -> Products:
    return np.zeros(LANES, np.int32), np.zeros(LANES, np.int32)


def add_products(sums: Products, a: np.ndarray, b: np.ndarray) -> Products:
    """Each lane gains its pair's two products, exactly, for up to MOST_ROWS rows.

    Processors multiply signed pairs, so an unsigned `b` has 32,768 taken off. To put that right,
    take off the products of the same `a` with zeros.
    """
    signed = b.astype(np.int32) - _CENTRE * (b.dtype == np.uint16)
    high, low = (part.astype(np.int32) * signed for part in (a >> 8, a & 255))
    return sums[0] + high[::2] + high[1::2], sums[1] + low[::2] + low[1::2]


def total_of(sums: Products) -> np.ndarray:
    """As float64, with the samples in their own order."""
    return (256.0 * sums[0] + sums[1])[_SAMPLES]


type_callable(load_pairs)(lambda _: lambda rows, first, start: Lanes(rows.dtype, _VALUES))
type_callable(no_products)(lambda _: lambda: _PRODUCTS)
type_callable(add_products)(lambda _: lambda sums, a, b: _PRODUCTS)
type_callable(total_of)(lambda _: lambda sums: Lanes(types.float64, LANES))


def _order(places: Sequence[int]) -> Any:
    return ir.VectorType(cgutils.int32_t, len(places))(list(places))


@lower_builtin(load_pairs, types.Array, types.Integer, types.Integer)
def _load_pairs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (rows, first, start), kinds = arguments, signature.args
    run = ir.VectorType(ir.IntType(16), LANES)

    def load(row: Any) -> Any:
        address = address_of(context, builder, kinds[0], rows, [(row, kinds[1]), (start, kinds[2])])
        return builder.load(builder.bitcast(address, run.as_pointer()), align=1)

    alternating = _order([lane + row for lane in _SAMPLES for row in (0, LANES)])
    return builder.shuffle_vector(load(first), load(builder.add(first, first.type(1))), alternating)


@lower_builtin(no_products)
def _no_products(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant_null(_PRODUCTS)


@lower_builtin(add_products, types.UniTuple, Lanes, Lanes)
def _add_products(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (sums, a, b), signed = arguments, signature.args[1].element.signed
    b = b if signed else builder.xor(b, b.type([-_CENTRE] * _VALUES))
    wide = ir.VectorType(cgutils.int32_t, _VALUES)

    def plus(total: Any, part: Any) -> Any:
        products = builder.mul(builder.sext(part, wide), builder.sext(b, wide))
        even = builder.shuffle_vector(products, products, _order(range(0, _VALUES, 2)))
        odd = builder.shuffle_vector(products, products, _order(range(1, _VALUES, 2)))
        return builder.add(total, builder.add(even, odd))

    shift = builder.ashr if signed else builder.lshr
    parts = shift(a, a.type([8] * _VALUES)), builder.and_(a, a.type([255] * _VALUES))
    return cgutils.pack_array(builder, list(map(plus, cgutils.unpack_tuple(builder, sums), parts)))


@lower_builtin(total_of, types.UniTuple)
def _total_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    floats = context.get_value_type(signature.return_type)
    high, low = (builder.sitofp(sums, floats) for sums in cgutils.unpack_tuple(builder, *arguments))
    total = builder.fadd(builder.fmul(high, floats([256.0] * LANES)), low)
    return builder.shuffle_vector(total, total, _order(_SAMPLES))
