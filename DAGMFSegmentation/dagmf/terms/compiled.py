"""The terms' Numba kernels, where Numba works. Each has a slower stand-in beside its caller."""

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def compiled(name: str) -> ModuleType | None:
    try:
        return import_module(f"dagmf.terms.{name}")
    except Exception:  # a broken Numba fails in many ways; the solver's notice tells the user
        return None
