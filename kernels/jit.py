"""The one place that sets Numba's options, and a compile cache that can't end a flight."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath=True except "nnan" and "ninf", which would remove checks for bad values.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy"}
_PACKAGE = "swathsift.kernels"


def kernel(function: Function) -> Function:
    """Compile on first use: serial, without the GIL, and cached on disk where that is possible."""
    return _cached(function, nogil=True, _nrt=True)


def line_kernel(function: Function) -> Function:
    """A brief kernel that Python calls for every line. It may neither allocate nor return arrays.

    Its arguments then need no reference counts, which are most of the cost of a call. It keeps the
    GIL, since winning that back from a busy thread takes longer than the kernel does.
    """
    return _cached(function, nogil=False, _nrt=False)


def long_line_kernel(function: Function) -> Function:
    """A `line_kernel` that is long enough to let other threads run meanwhile."""
    return _cached(function, nogil=True, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """A brief kernel that allocates. It keeps the GIL, as a `line_kernel` does."""
    return _cached(function, nogil=False, _nrt=True)


def inline(function: Function) -> Function:
    """A piece of a kernel, inlined into its callers so that their loops still vectorise."""
    return cast(Function, numba.njit(function, **_OPTIONS, _nrt=True, forceinline=True))


def shared(function: Function) -> Function:
    """A plain Python function that kernels may call too."""
    return cast(
        Function, register_jitable(error_model="numpy", _nrt=True, forceinline=True)(function)
    )


def is_compiling() -> bool:
    """Whether any thread is compiling a kernel, which can take minutes on a small board."""
    return _compiles.under_way > 0


class _Compiles(event.Listener):
    under_way = 0

    def on_start(self, _: event.Event) -> None:
        self.under_way += 1

    def on_end(self, _: event.Event) -> None:
        self.under_way -= 1


_compiles = _Compiles()
event.register("numba:compile", _compiles)


def _cached(function: Function, **options: bool) -> Function:
    compiled = numba.njit(function, **_OPTIONS, **options)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile each time
            compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


class _ForgivingCache(FunctionCache):
    """Numba's cache, but it sees edits to callees in other files, and damage costs only time."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(signature, codegen), _source_digest(self._py_func.__module__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own would first load its whole compiler, and SciPy: a third of a warm start.
        # Compiled code needs only the runtime, and imports the rest as it is unpickled.
        rtsys.initialize(context)
        try:
            loaded = self._load_overload(signature, context)
        except Exception:  # a power cut leaves empty or half-written pickles, which raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that compile at once can save different types under one file name.
        return loaded if loaded and loaded.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _source_digest(module_name: str) -> str:
    """A hash of a module and of every kernel module that it uses, however indirectly."""
    names, pending = set(), [module_name]
    while pending:
        name = pending.pop()
        if name not in names:
            names.add(name)
            pending.extend(_kernel_modules_used_by(sys.modules[name]))
    digest = hashlib.sha256()
    for name in sorted(names):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()


def _kernel_modules_used_by(module: ModuleType) -> list[str]:
    """By its imports too, since a constant doesn't say where it is from."""
    homes = (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        for value in vars(module).values()
    )
    source = Path(str(module.__file__)).read_text("utf-8")
    names = map(str, (*homes, *re.findall(r"^from (\S+) import", source, re.M)))
    return [name for name in names if name.startswith(_PACKAGE)]
