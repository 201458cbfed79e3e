"""The band's inner loops: compiled where Numba works, and otherwise in NumPy."""

from functools import cache
from importlib import import_module
from types import ModuleType

from dagmf.segmenter.band import plain


@cache
def routines() -> ModuleType:
    try:
        return import_module("dagmf.segmenter.band.kernels")
    except Exception:  # a broken Numba fails in many ways; the solver's notice tells the user
        return plain
