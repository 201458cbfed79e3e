"""The back ends by name. Numba and CuPy are imported when first needed, so that ``import dagmf`` stays light."""

from collections.abc import Callable

from dagmf.errors import BackendError, InputError
from dagmf.i18n import tr as _
from dagmf.solver.cuda.store import CudaStore
from dagmf.solver.engine import Engine
from dagmf.solver.problem import Problem
from dagmf.solver.reference import ReferenceEngine
from dagmf.solver.tiles.engine import TiledEngine


def _open_cuda(problem: Problem) -> Engine:
    return TiledEngine(problem, CudaStore(problem))


def _open_cpu(problem: Problem) -> Engine:
    try:
        from dagmf.solver.cpu.store import CpuStore
    except Exception as error:  # a broken or mismatched Numba fails in many ways besides ImportError
        raise BackendError(_("Numba cannot be loaded ({reason}).").format(reason=error)) from error
    return TiledEngine(problem, CpuStore(problem))


# Fastest first. An opener, and the engine that it returns, raise BackendError when they cannot go on.
OPENERS: dict[str, Callable[[Problem], Engine]] = {"cuda": _open_cuda, "cpu": _open_cpu, "reference": ReferenceEngine}


def candidates(backend: str) -> list[str]:
    """The back ends to try for a user's choice, in order."""
    if backend == "auto":
        return list(OPENERS)
    if backend not in OPENERS:
        text = _("There is no back end {name!r}. Choose from: {names}.")
        raise InputError(text.format(name=backend, names=", ".join(["auto", *OPENERS])))
    return [backend]
