"""``cupy.RawModule``, with the threads run on the host."""

import ctypes
import math
from typing import NamedTuple

import numpy as np

from support.host_cuda.compiling import library

_WORD = ctypes.c_uint64


class _Launch(ctypes.Structure):
    _fields_ = (
        ("sizes_of_grid_and_block", ctypes.c_uint32 * 4),
        ("first", _WORD),
        ("stride", _WORD),
        ("arguments", ctypes.POINTER(_WORD)),
        ("sizes", ctypes.POINTER(_WORD)),
        ("count", _WORD),
    )


class Trace(NamedTuple):
    """What one launch of a traced build did to device memory. Bytes are distinct; a sector is 32 aligned bytes."""

    kernel: str
    bytes_read: int
    bytes_written: int
    races: int
    foreign: int
    requests: int
    sectors: int
    most_sectors: int


class RawModule:
    def __init__(self, machine, *, code, options=()):
        assert isinstance(options, tuple)
        self._machine, self._code = machine, code

    def compile(self):
        self._machine.compilations += 1
        if self._machine.compile_error is not None:
            raise self._machine.compile_error
        self._library = library(self._code, self._machine.build)

    def get_function(self, name):
        def launch(grid, block, args, *, stream):
            assert len(grid) == len(block) == 2
            assert min(*grid, *block) >= 1
            assert grid[0] < 2**31
            assert grid[1] <= 65535
            assert math.prod(block) <= 1024
            # CuPy passes NumPy's scalars, and its arrays of one element, by value.
            assert all(isinstance(value, np.generic | np.ndarray) and value.size == 1 for value in args)
            values = [np.array(value) for value in args]
            self._machine.stream(stream.ptr).enqueue(lambda: self._run(name, grid, block, values, stream.device_id))
            self._machine.launched(name, grid, block)

        return launch

    def _run(self, name, grid, block, values, card):
        machine, threads = self._machine, math.prod(grid + block)
        words = _WORD * len(values)
        addresses, sizes = words(*(value.ctypes.data for value in values)), words(*(value.nbytes for value in values))
        launch = _Launch(grid + block, *_order(machine.order, threads), addresses, sizes, len(values))
        run = self._library[f"run_{name}"]
        run.restype = ctypes.c_bool
        if machine.build == "traced":
            regions = [(start, start + size, owner == card) for start, (size, owner) in machine.allocations.items()]
            self._library.trace_begin((_WORD * 3 * len(regions))(*regions), _WORD(len(regions)))
        if name not in machine.dead_kernels:
            assert run(ctypes.byref(launch)), f"the arguments do not match the parameters of {name}"
        if machine.build == "traced":
            counts = (_WORD * (len(Trace._fields) - 1))()
            self._library.trace_end(counts)
            machine.traces.append(Trace(name, *counts))


def _order(order, threads):
    """The first thread, and the stride from each to the next."""
    if order == "scattered":
        return threads // 3, next(step for step in range(int(0.618 * threads), threads) if math.gcd(step, threads) == 1)
    return {"ascending": (0, 1), "descending": (threads - 1, threads - 1)}[order]
