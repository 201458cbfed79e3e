import gc
import subprocess
import sys
from functools import cache

import pytest

from dagmf.solver.cuda import probe
from support.host_cuda.machine import Machine


def _forget_probe():
    probe._installation.cache_clear()
    probe._fault.cache_clear()


@pytest.fixture
def use_cupy(monkeypatch):
    """Call it with what ``import cupy`` is to give. ``None`` makes it fail as if CuPy were not installed."""

    def use(module):
        monkeypatch.setitem(sys.modules, "cupy", module)
        _forget_probe()

    yield use
    gc.collect()
    _forget_probe()


@pytest.fixture
def stand_in(use_cupy):
    """Call it with the arguments of a ``Machine`` to run on that from then on."""
    if sys.platform != "linux":
        pytest.skip("the stand-in is built for Linux")

    def start(**options):
        machine = Machine(**options)
        use_cupy(machine.cupy)
        return machine

    return start


@cache
def _has_device():
    """Only whether there is a card. If the kernels do not run on it, the tests must fail and not skip."""
    code = "import cupy; assert cupy.cuda.runtime.getDeviceCount()"
    return subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.fixture(params=["stand-in", "device"])
def anywhere(request):
    """Runs a test on the stand-in, and again on a real card."""
    if request.param == "stand-in":
        request.getfixturevalue("stand_in")()
    elif not _has_device():
        pytest.skip("no CUDA device")
