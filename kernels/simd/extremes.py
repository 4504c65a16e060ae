"""The lesser or greater of two floats, for a loop that writes it over one of them.

With `min` or `max`, LLVM makes that a masked store, which takes AMD's AVX2 processors several
times as long as the rest of such a loop. Both ignore a NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable


def lesser(a: np.float32, b: np.float32) -> np.float32:
    """The lesser, or the one that is not NaN."""
    return np.fmin(a, b)


def greater(a: np.float32, b: np.float32) -> np.float32:
    """The greater, or the one that is not NaN."""
    return np.fmax(a, b)


def _define(function: Callable[..., Any], name: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = ir.FloatType()
        kind = ir.FunctionType(single, [single, single])
        return builder.call(builder.module.declare_intrinsic(name, [single], kind), arguments)

    type_callable(function)(lambda _: lambda a, b: types.float32)
    lower_builtin(function, types.float32, types.float32)(emit)


_define(lesser, "llvm.minnum")
_define(greater, "llvm.maxnum")
