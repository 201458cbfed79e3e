"""Which packages the worker needs on this computer."""

from __future__ import annotations

import ctypes
import sys
from dataclasses import dataclass

# The worker gets a NumPy and a SciPy of its own, because Numba may not accept Slicer's NumPy, nor Slicer's SciPy
# Numba's NumPy. Numba 0.62 is the last that has wheels for Intel Macs, and Slicer for macOS is an Intel program.
CPU = (
    "numba>=0.60",
    "numba<0.63; sys_platform == 'darwin' and platform_machine == 'x86_64'",  # no tr
    "numpy>=2.0",
    "scipy>=1.13",
)

_COMPUTE_CAPABILITY = (75, 76)  # CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR and _MINOR


@dataclass(frozen=True)
class Driver:
    """The newest CUDA version that the NVIDIA driver runs, and the compute capability of the oldest card."""

    cuda: tuple[int, int]
    capability: tuple[int, int]


def runtimes() -> tuple[str, ...]:
    """The ONNX Runtimes to try, in order.

    From 1.21 on, the Windows build needs version 14.40 of the C++ runtime. It does not bring that along, and the copy
    beside Slicer's Python comes before the system's.
    """
    newest = "onnxruntime>=1.19"
    return (newest, f"{newest},<1.21") if sys.platform == "win32" else (newest,)


def find_driver() -> Driver | None:
    """Ask NVIDIA's driver library. ``None`` if there is none, or no card."""
    try:
        library = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None

    def query(function: str, *arguments: int) -> int:
        value = ctypes.c_int(0)
        return 0 if getattr(library, function)(ctypes.byref(value), *arguments) else value.value

    if library.cuInit(0):
        return None
    cards = [query("cuDeviceGet", index) for index in range(query("cuDeviceGetCount"))]
    if not cards:
        return None
    major, minor = min([query("cuDeviceGetAttribute", part, card) for part in _COMPUTE_CAPABILITY] for card in cards)
    version = query("cuDriverGetVersion")
    return Driver((version // 1000, version % 1000 // 10), (major, minor))


def for_gpu(driver: Driver | None) -> tuple[str, ...]:
    """CuPy for this driver, with NVRTC and the headers that it includes, so that no CUDA Toolkit is needed.

    CuPy's own ``ctk`` extra would add gigabytes of mathematical libraries that the solver never calls.
    """
    if driver is None or driver.cuda < (12, 0) or driver.capability < (5, 0):
        return ()
    # CUDA 13 dropped the cards before Turing. A newer driver still runs CUDA 12 for them.
    major = 13 if driver.cuda >= (13, 0) and driver.capability >= (7, 5) else 12
    # From version 14 CuPy finds these libraries in wheels by itself. Blackwell cards need NVRTC 12.8.
    return (f"cupy-cuda{major}x>=14", f"cuda-toolkit[cudart,nvrtc]=={major}.*,>=12.8")
