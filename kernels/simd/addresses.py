"""Reading memory by its address. Nothing checks that the address is in use.

As in `lanes`, the Python bodies say what each operation does, and Numba compiles the lowerings.
"""

import ctypes
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from swathsift.kernels.simd.lanes import address_of


def peek(address: int, scalar: type[np.number]) -> Any:
    """The value of that type at an address."""
    return np.frombuffer(ctypes.string_at(int(address), np.dtype(scalar).itemsize), scalar)[0]


def copy_from(address: int, array: np.ndarray, index: tuple[int, ...], size: int) -> None:
    """Copy `size` bytes from an address into an array, from `index` on."""
    ctypes.memmove(array[index[:-1]][index[-1] :].ctypes.data, int(address), size)


type_callable(peek)(lambda _: lambda address, scalar: scalar.instance_type)
type_callable(copy_from)(lambda _: lambda address, array, index, size: types.none)


@lower_builtin(peek, types.int64, types.NumberClass)
def _lower_peek(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = context.get_value_type(signature.return_type).as_pointer()
    return builder.load(builder.inttoptr(arguments[0], pointer), align=1)


@lower_builtin(copy_from, types.int64, types.Array, types.BaseTuple, types.Integer)
def _lower_copy_from(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, array, index, size = arguments
    places = zip(cgutils.unpack_tuple(builder, index), signature.args[2], strict=True)
    target = address_of(context, builder, signature.args[1], array, places)
    cgutils.raw_memcpy(builder, target, builder.inttoptr(address, target.type), size, 1)
    return context.get_dummy_value()
