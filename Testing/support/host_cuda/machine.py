"""A stand-in for CuPy and its cards. As ``sys.modules["cupy"]``, it runs the cuda back end on the host."""

import math
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType, SimpleNamespace

from support.host_cuda.kernels import RawModule
from support.host_cuda.runtime import CUDARuntimeError, Runtime
from support.host_cuda.streams import Event, Stream


@dataclass(eq=False)
class Machine:
    """
    Attributes:
        cards: each one's memory in bytes.
        peer_access: "working", "none", or "broken", which claims to work and delivers nothing.
        order: of a launch's threads: "ascending", "descending" or "scattered".
        build: one of ``compiling.BUILDS``.
        busy: cards that cannot be started.
        dead_kernels: names of kernels that do nothing.
        fault_at: a kernel's name and a count. From that launch on every call fails, as after a real fault.
        refuses: whether an allocation of that size fails although memory seemed free.
    """

    cards: Sequence[int] = (2**33,)
    driver: int = 12080
    peer_access: str = "working"
    order: str = "ascending"
    build: str = "plain"
    busy: Collection[int] = ()
    compile_error: Exception | None = None
    dead_kernels: Collection[str] = ()
    fault_at: Sequence = ()
    refuses: Callable[[int], bool] = lambda size: False

    def __post_init__(self):
        self.current, self.started, self.faulted = 0, set(), False
        self.allocations, self.streams = {}, weakref.WeakValueDictionary()
        self.peak = self.compilations = self.tallest_grid = 0
        self.traffic, self.launches, self.threads, self.traces = Counter(), Counter(), Counter(), []
        self.cupy = ModuleType("cupy")
        self.cupy.__version__ = "stand-in"
        self.cupy.RawModule = partial(RawModule, self)
        self.cupy.cuda = SimpleNamespace(
            runtime=Runtime(self),
            driver=SimpleNamespace(ctxGetCurrent=lambda: int(self.current in self.started)),
            nvrtc=SimpleNamespace(getVersion=lambda: (0, 0)),
            Stream=lambda *, non_blocking: Stream(self),
            Event=lambda *, disable_timing: Event(self),
        )

    def held(self, card=None):
        return sum(size for size, owner in list(self.allocations.values()) if card in (None, owner))

    def check(self):
        if self.faulted:
            raise CUDARuntimeError(700)

    def stream(self, pointer):
        self.check()
        assert self.streams[pointer].device_id == self.current, "work is queued on a stream of the current card"
        return self.streams[pointer]

    def launched(self, name, grid, block):
        self.launches[name] += 1
        self.threads[name] += math.prod(grid + block)
        self.tallest_grid = max(self.tallest_grid, grid[1])
        self.faulted |= [name, self.launches[name]] == list(self.fault_at)
