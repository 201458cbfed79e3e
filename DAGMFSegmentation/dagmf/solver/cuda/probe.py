"""Which cards work here, or why none does. A card works when a real kernel has run on it."""

import atexit
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dagmf.atomic import is_writable
from dagmf.errors import BackendError
from dagmf.i18n import tr as _
from dagmf.solver.cuda.card import Card, OutOfMemory, summary
from dagmf.solver.cuda.source import BLOCK_THREADS

_DRIVER_TOO_OLD, _NO_DEVICE = 35, 100  # cudaErrorInsufficientDriver and cudaErrorNoDevice
TEST_KERNEL = 'extern "C" __global__ void square(float* x) { x[threadIdx.x] *= x[threadIdx.x]; }'  # no tr


def working_cards() -> Iterator[Card]:
    """The cards that work, largest first, each with a new stream. Raises ``BackendError`` if there is none.

    Starting a card takes time and some of its memory, so each is started only when the caller asks for one more.
    """
    cupy, indices, reason = _installation()
    found = False
    for index in indices:
        try:
            if fault := _fault(cupy, index):
                raise BackendError(fault)
            card = Card(cupy, index)
        except BackendError as error:
            reason = reason or str(error)
        else:
            found = True
            yield card
    if not found:
        raise BackendError(reason)


def describe() -> list[str]:
    """What a report about this machine needs: CUDA's versions and each card, as far as they can be had."""
    cupy, indices = _installation()[:2]
    if cupy is None:
        return []
    lines, runtime = [f"CuPy {cupy.__version__}"], cupy.cuda.runtime
    try:
        if driver := runtime.driverGetVersion():
            lines.append(f"Driver for CUDA {driver // 1000}.{driver % 1000 // 10}")  # no tr
        for index in sorted(indices):
            card = runtime.getDeviceProperties(index)
            lines.append(
                f"Card {index}: {card['name'].decode(errors='replace')}, {card['totalGlobalMem'] / 2**30:.1f} GiB, "
                f"compute capability {card['major']}.{card['minor']}"  # no tr
            )
        lines.append("NVRTC {}.{}".format(*cupy.cuda.nvrtc.getVersion()))
    except Exception as error:
        lines.append(summary(error))
    return lines


@cache
def _installation() -> tuple[Any, list[int], str]:
    """CuPy, the cards' indices, and if there are none, the reason."""
    try:
        _find_a_cache()
        import cupy
    except Exception as error:  # a CuPy that does not suit NumPy or the system fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return None, [], _("it needs an NVIDIA card and CuPy, which is not installed.")
        return None, [], _("CuPy cannot be loaded ({cause}).").format(cause=summary(error.__cause__ or error))
    no_card = _("no NVIDIA card was found.")
    try:
        runtime = cupy.cuda.runtime
        if runtime.driverGetVersion() == 0:
            return cupy, [], _("no NVIDIA driver was found.")
        sizes = [runtime.getDeviceProperties(index)["totalGlobalMem"] for index in range(runtime.getDeviceCount())]
    except Exception as error:
        reasons = {_DRIVER_TOO_OLD: _("the NVIDIA driver is too old for this CuPy."), _NO_DEVICE: no_card}
        otherwise = _("the NVIDIA driver failed ({reason}).").format(reason=summary(error))
        return cupy, [], reasons.get(getattr(error, "status", 0), otherwise)
    return cupy, sorted(range(len(sizes)), key=lambda index: -sizes[index]), "" if sizes else no_card


def _find_a_cache() -> None:
    """CuPy makes its folder of kernels as it is imported, and fails where it cannot write, as in many containers."""
    if "cupy" in sys.modules or importlib.util.find_spec("cupy") is None:
        return
    if not is_writable(Path(os.environ.get("CUPY_CACHE_DIR", os.path.expanduser("~/.cupy/kernel_cache")))):
        folder = os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(prefix="dagmf-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


@cache
def _fault(cupy: Any, index: int) -> str:
    """Why the card cannot be used, if it cannot. Lack of memory may pass, so that is raised and not remembered."""
    values = np.arange(BLOCK_THREADS, dtype="f4")
    try:
        card = Card(cupy, index)
        card.compile(TEST_KERNEL)
        memory = card.allocate(values.nbytes)
        card.upload(memory.address, values)
        card.launch("square", 1, BLOCK_THREADS, memory.address)
        squares = card.download(memory.address, values.shape, "f4")
    except OutOfMemory:
        raise
    except BackendError as error:
        return str(error)
    if np.array_equal(squares, values**2):
        return ""
    return _("{card} gave a wrong answer to a test.").format(card=card.name)
