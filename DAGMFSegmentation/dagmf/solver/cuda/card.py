"""The thin interface to one card: memory, copies and launches, all on one stream. Any failure is a ``BackendError``."""

from __future__ import annotations

import re
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from dagmf.errors import BackendError
from dagmf.i18n import tr as _
from dagmf.solver.cuda.source import BLOCK_THREADS, OPTIONS

_MOST_BLOCKS_ALONG_Y = 65535
_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation in the runtime, and CUDA_ERROR_OUT_OF_MEMORY in the driver
_PEER_ALREADY_ENABLED = 704
# Left free for the display, the driver and the kernels' local memory.
RESERVE = 256 * 2**20


class OutOfMemory(BackendError):
    """Unlike other failures, this one leaves the card usable."""


class Memory:
    """Device memory that lasts as long as this object."""

    def __init__(self, address: int, size: int) -> None:
        self.address, self.size = address, size


class Card:
    def __init__(self, cupy: Any, index: int) -> None:
        self._cupy, self._runtime = cupy, cupy.cuda.runtime
        self.index, self.name = index, _("card {index}").format(index=index)
        self._module: Any = None
        self._kernels: dict[str, Any] = {}
        with self._current():
            self.name = self._runtime.getDeviceProperties(index)["name"].decode(errors="replace")
            # The event goes first: on a dead card it fails quietly, where a stream also prints a traceback.
            self._event = cupy.cuda.Event(disable_timing=True)
            self._stream = cupy.cuda.Stream(non_blocking=True)

    def free_bytes(self) -> int:
        with self._current():
            return max(self._runtime.memGetInfo()[0] - RESERVE, 0)

    def allocate(self, size: int, *, zeroed: bool = False) -> Memory:
        # On Windows a card that is full would not refuse, but page to main memory and crawl.
        if size > self.free_bytes():
            raise OutOfMemory(_("{card} ran out of memory.").format(card=self.name))
        with self._current():
            memory = Memory(self._runtime.malloc(size), size)
        weakref.finalize(memory, self._free, memory.address).atexit = False  # type: ignore[misc]
        if zeroed:
            self.clear(memory.address, size)
        return memory

    def clear(self, address: int, size: int) -> None:
        if size == 0:
            return
        with self._current():
            self._runtime.memsetAsync(address, 0, size, self._stream.ptr)

    def upload(self, address: int, array: np.ndarray) -> None:
        array = np.ascontiguousarray(array)
        self._copy(address, array.ctypes.data, array.nbytes, self._runtime.memcpyHostToDevice)

    def download(self, address: int, shape: tuple[int, ...], dtype: str) -> np.ndarray:
        array = np.empty(shape, dtype)
        self._copy(array.ctypes.data, address, array.nbytes, self._runtime.memcpyDeviceToHost)
        return array

    def compile(self, source: str) -> None:
        """Make these the kernels that ``launch`` runs. CuPy keeps what it has compiled, in memory and on disk."""
        with self._current(_("NVRTC, CUDA's compiler, is missing or failed ({reason}).")):
            self._module, self._kernels = self._cupy.RawModule(code=source, options=OPTIONS), {}
            self._module.compile()

    def launch(self, name: str, jobs: int, lanes: int, *arguments: int | float | np.ndarray) -> None:
        """Queue a kernel, as ``tiles.cu`` lays launches out. A power of two of lanes is met exactly; others round up.

        An ``int`` is passed as 64 bits, a ``float`` as 32, and an array of one record as that struct.
        """
        if jobs == 0:
            return
        across = min(1 << (lanes - 1).bit_length(), BLOCK_THREADS)
        down = BLOCK_THREADS // across
        grid = (-(-lanes // across), min(-(-jobs // down), _MOST_BLOCKS_ALONG_Y))
        with self._current():
            if name not in self._kernels:
                self._kernels[name] = self._module.get_function(name)
            self._kernels[name](grid, (across, down), tuple(map(_typed, arguments)), stream=self._stream)

    def synchronize(self) -> None:
        with self._current():
            self._stream.synchronize()

    def connect(self, other: Card) -> bool:
        """Enable peer access to the other card, and say whether there is any."""
        if other.index == self.index:
            return True
        with self._current():
            if not self._runtime.deviceCanAccessPeer(self.index, other.index):
                return False
            try:
                self._runtime.deviceEnablePeerAccess(other.index)
            except self._runtime.CUDARuntimeError as error:
                return error.status == _PEER_ALREADY_ENABLED
        return True

    def copy_from_peer(self, address: int, other: Card, source: int, size: int) -> None:
        """Queue a copy after the work of both cards so far, and before any later work of either."""
        self._wait_for(other)
        with self._current():
            self._runtime.memcpyPeerAsync(address, self.index, source, other.index, size, self._stream.ptr)
        other._wait_for(self)

    def _wait_for(self, other: Card) -> None:
        with other._current():
            other._event.record(other._stream)
        with self._current():
            self._stream.wait_event(other._event)

    def _copy(self, target: int, source: int, size: int, kind: int) -> None:
        """Waits for the copy, so that the caller may read the array or let go of it."""
        if size:
            with self._current():
                self._runtime.memcpyAsync(target, source, size, kind, self._stream.ptr)
                self._stream.synchronize()

    def _free(self, address: int) -> None:
        # After a fault every call fails, and the memory goes with the process.
        with suppress(BackendError):
            self.synchronize()
        with suppress(BackendError), self._current():
            self._runtime.free(address)

    def _current(self, failure: str = "") -> _Current:
        return _Current(self._cupy.cuda, self.index, self.name, failure)


class _Current:
    """Makes a card the thread's current one, and puts the caller's choice back for its own CuPy code.

    It is a class because an error that passes through a generator ties the frames into a cycle, and the card's memory
    would then wait for the garbage collector.
    """

    def __init__(self, cuda: Any, index: int, name: str, failure: str) -> None:
        self._runtime, self._driver, self._name, self._failure = cuda.runtime, cuda.driver, name, failure
        self._index = self._before = index

    def __enter__(self) -> None:
        try:
            # A thread without a context has made no choice. Going back to card 0 would start it.
            if self._driver.ctxGetCurrent():
                self._before = self._runtime.getDevice()
            self._runtime.setDevice(self._index)
        except Exception as error:
            raise self._explained(error) from error

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._before != self._index:
            with suppress(Exception):
                self._runtime.setDevice(self._before)
        if isinstance(error, Exception):  # CuPy's errors have no common base, and its loaders' vary by version
            raise self._explained(error) from error

    def _explained(self, error: Exception) -> BackendError:
        if getattr(error, "status", None) == _OUT_OF_MEMORY:
            return OutOfMemory(_("{card} ran out of memory.").format(card=self._name))
        return BackendError(
            (self._failure or _("{card} failed ({reason}).")).format(card=self._name, reason=summary(error))
        )


class Scratch:
    """Device memory that is used again and again, and grows when it must."""

    def __init__(self, card: Card) -> None:
        self._card, self._memory = card, Memory(0, 0)

    def reserve(self, size: int) -> int:
        """The address of so many bytes. What was there may be gone."""
        if size > self._memory.size:
            self._memory = Memory(0, 0)
            self._memory = self._card.allocate(size)
        return self._memory.address

    def put(self, array: np.ndarray) -> int:
        address = self.reserve(array.nbytes)
        self._card.upload(address, array)
        return address


def summary(error: BaseException) -> str:
    """The line of an error that says most. CuPy's may be pages framed in rules, and NVRTC's start with warnings."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip("=- \t")]
    causes = [line for line in lines if re.search(r"\b(error|fatal)\s*:", line)]
    others = [line for line in lines if not re.search(r"\bwarning\b", line)]
    return (causes or others or lines or [type(error).__name__])[0][:300].rstrip(".")


def _typed(argument: int | float | np.ndarray) -> np.generic | np.ndarray:
    if isinstance(argument, np.ndarray):
        return argument
    return np.float32(argument) if isinstance(argument, float | np.floating) else np.int64(argument)
