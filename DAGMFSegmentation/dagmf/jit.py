"""How Numba kernels are compiled and cached. Importing this imports Numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

# Numba notices a change only in a kernel's own file, not in the helpers and constants that it takes from others.
# With a digest of them all in its name, a kernel cached by an older release is never loaded.
_SOURCES = ("jit.py", "solver/cpu/*.py", "solver/tiles/*.py", "terms/features.py")
_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for pattern in _SOURCES for path in sorted(Path(__file__).parent.glob(pattern)))
).hexdigest()[:8]

# No kernel allocates, and without reference counts (_nrt) threads do not fight over the arrays' headers.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls. It releases the interpreter's lock."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # there is nowhere to write a cache
        return numba.njit(nogil=True, **_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def _prefetch(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, second_level, data_cache = number(0), number(2), number(1)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), for_reading, second_level, data_cache])
        return context.get_dummy_value()

    return numba.types.void(numba.types.int64), generate


# Asks for the cache line at an address ahead of its use. It is harmless at any address.
prefetch: Any = intrinsic(_prefetch)
