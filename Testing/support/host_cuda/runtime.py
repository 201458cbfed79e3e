"""The calls of ``cupy.cuda.runtime`` that the product makes, under CuPy's names. Device memory is the C heap."""

import ctypes
import mmap
from functools import cache

# Larger allocations are mapped, and cost only the pages that are touched.
_HUGE = 2**30
_NO_RESERVE = 0x4000

_ERRORS = {
    2: "cudaErrorMemoryAllocation: out of memory",
    35: "cudaErrorInsufficientDriver: CUDA driver version is insufficient for CUDA runtime version",
    46: "cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable",
    100: "cudaErrorNoDevice: no CUDA-capable device is detected",
    700: "cudaErrorIllegalAddress: an illegal memory access was encountered",
    704: "cudaErrorPeerAccessAlreadyEnabled: peer access is already enabled",
}


@cache
def _libc():
    """Loaded late, since Windows has none by this name, and collects the tests all the same."""
    libc = ctypes.CDLL(None)
    libc.malloc.restype, libc.malloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
    libc.free.argtypes = [ctypes.c_void_p]
    libc.aligned_alloc.restype, libc.aligned_alloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
    return libc


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(_ERRORS[status])
        self.status = status


class Runtime:
    CUDARuntimeError = CUDARuntimeError
    memcpyHostToDevice, memcpyDeviceToHost = 1, 2

    def __init__(self, machine):
        self._machine, self._mapped, self._peers = machine, {}, set()

    def driverGetVersion(self):
        return self._machine.driver

    def getDeviceCount(self):
        if self._machine.driver < 12000:
            raise CUDARuntimeError(35)
        if not self._machine.cards:
            raise CUDARuntimeError(100)
        return len(self._machine.cards)

    def getDeviceProperties(self, device):
        return {"name": b"Host stand-in", "totalGlobalMem": self._machine.cards[device], "major": 0, "minor": 0}

    def getDevice(self):
        return self._machine.current

    def setDevice(self, device):
        if device in self._machine.busy:
            raise CUDARuntimeError(46)
        self._machine.current = device
        self._machine.started.add(device)

    def memGetInfo(self):
        machine = self._machine
        machine.check()
        return machine.cards[machine.current] - machine.held(machine.current), machine.cards[machine.current]

    def malloc(self, size):
        assert size > 0
        if size > self.memGetInfo()[0] or self._machine.refuses(size):
            raise CUDARuntimeError(2)
        if size < _HUGE:
            # AddressSanitizer guards the exact size only if it comes from malloc.
            exact = self._machine.build == "sanitized"
            address = _libc().malloc(size) if exact else _libc().aligned_alloc(256, size + -size % 256)
            ctypes.memset(address, 0xFF, size)  # NaN, or a wild pointer, for whoever reads it before writing
        else:
            pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
            address = ctypes.addressof(ctypes.c_char.from_buffer(pages))
            self._mapped[address] = pages
        self._machine.allocations[address] = size, self._machine.current
        self._machine.peak = max(self._machine.peak, self._machine.held())
        return address

    def free(self, ptr):
        size, _ = self._machine.allocations.pop(ptr)
        if self._mapped.pop(ptr, None) is None:
            ctypes.memset(ptr, 0xFF, size)
            _libc().free(ptr)
        self._machine.check()

    def memsetAsync(self, ptr, value, size, stream):
        self._enqueue(stream, lambda: ctypes.memset(ptr, value, size), size, (ptr, self._machine.current))

    def memcpyAsync(self, dst, src, size, kind, stream):
        up = {self.memcpyHostToDevice: True, self.memcpyDeviceToHost: False}[kind]
        self._machine.traffic["up" if up else "down"] += size
        self._enqueue(stream, lambda: ctypes.memmove(dst, src, size), size, (dst if up else src, self._machine.current))

    def memcpyPeerAsync(self, dst, dstDevice, src, srcDevice, size, stream):
        assert dstDevice == srcDevice or (dstDevice, srcDevice) in self._peers
        self._machine.traffic["across"] += size
        arriving = 0 if self._machine.peer_access == "broken" else size
        self._enqueue(stream, lambda: ctypes.memmove(dst, src, arriving), size, (dst, dstDevice), (src, srcDevice))

    def deviceCanAccessPeer(self, device, peerDevice):
        return int(device != peerDevice and self._machine.peer_access != "none")

    def deviceEnablePeerAccess(self, peerDevice):
        assert self.deviceCanAccessPeer(self._machine.current, peerDevice)
        if (self._machine.current, peerDevice) in self._peers:
            raise CUDARuntimeError(704)
        self._peers.add((self._machine.current, peerDevice))

    def _enqueue(self, pointer, work, size, *places):
        """The memory must be there, on the right card, when the work is done."""

        def checked():
            for address, card in places:
                assert any(
                    start <= address and address + size <= start + length and owner == card
                    for start, (length, owner) in list(self._machine.allocations.items())
                ), "a copy leaves its allocation, or its card"
            work()

        self._machine.stream(pointer).enqueue(checked)
