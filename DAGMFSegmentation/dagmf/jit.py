"""How Numba kernels are compiled and cached. Importing this imports Numba."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numba.misc.appdirs import AppDirs

from dagmf._version import __version__
from dagmf.atomic import is_writable

_IMPORT = re.compile(rb"^from (dagmf[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# No kernel allocates, and without reference counts (_nrt) threads do not fight over the arrays' headers.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls. It releases the interpreter's lock."""
    source = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{_digest(source)}"
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    folder = _cache_folder(chosen, source.parent)
    numba.config.CACHE_DIR = folder or ""  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # there is no source file to stamp a cache with
        return numba.njit(nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]


@cache
def _digest(source: Path, root: Path = Path(__file__).parents[1]) -> str:
    """Of the release, and of the files that a file of kernels imports, and through other such files.

    Numba notices a change only in a kernel's own file, not in the helpers and constants that it takes from others.
    With this in its name, a kernel that was cached before such a change is never loaded.
    """
    try:
        text = source.read_bytes()
    except OSError:  # It was a name within a module, and not a module.
        return ""
    digest = hashlib.sha256(__version__.encode() + text)
    for module, names in _IMPORT.findall(text) if re.search(rb"^from (dagmf\.jit|numba)", text, re.MULTILINE) else ():
        path = root.joinpath(*module.decode().split("."))
        for imported in (path, *(path / name for name in re.findall(r"\w+", names.decode()))):
            digest.update(_digest(imported.with_suffix(".py"), root).encode())
    return digest.hexdigest()[:8]


@cache
def _cache_folder(chosen: str, sources: Path) -> str | None:
    """The first of Numba's places that can be written to, where "" is beside the sources.

    Numba's own search hangs on Windows at a folder that cannot, such as one under Program Files.
    """
    if chosen and is_writable(Path(chosen)):
        return chosen
    if is_writable(sources / "__pycache__"):
        return ""
    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return users if is_writable(Path(users)) else None


def helper(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper whose call would cost as much as its work."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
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
