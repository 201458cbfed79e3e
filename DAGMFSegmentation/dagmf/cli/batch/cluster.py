"""Running a cohort's tasks on a Dask cluster.

Dask is not left to place them. It would queue several on one worker, and blame them all if the first kills it. And a
worker that cannot unpickle a task closes for good, without a word to the client.
"""

from __future__ import annotations

import asyncio
import logging
import pickle
import pkgutil
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from dagmf._version import __version__
from dagmf.cli import terminal
from dagmf.cli.batch.runners import DIED, TRIES
from dagmf.cli.batch.task import Outcome, Task, perform
from dagmf.errors import InputError

_CONNECT_SECONDS = 15
_PAUSE_SECONDS = 0.1
_RESTART_SECONDS = 5  # A worker that has died is usually back sooner, and then needs no mention.
_FETCH_SECONDS = 60
_MOST_DEMAND = 1000
_LOST = "The Dask scheduler was lost. Run the batch again to resume."


class OnCluster:
    """Gives each worker that has this version of the package one task at a time."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install the extra 'cluster', or run 'pip install distributed'."
            ) from None
        self._dask = distributed
        for name in ("distributed", "distributed.client"):  # each has its own level, and would log tracebacks
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with ExitStack() as on_failure:
            self._client = on_failure.enter_context(closing(_connect(distributed, address.strip())))
            self._workers = _Workers(self._client)
            self._workers.meet()
            on_failure.pop_all()

    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
        waiting, tries = deque(tasks), Counter[int]()
        busy: dict[str, tuple[int, Any]] = {}
        # No worker can take these. They stand for the waiting tasks, so that a cluster that grows on demand does.
        demand = self._client.map(int, range(min(len(tasks), _MOST_DEMAND)), pure=False, resources={"dagmf": 1})
        while waiting or busy:
            workers = self._workers.usable()
            for worker, (number, future) in list(busy.items()):
                outcome = self._outcome(future) if future.done() else None
                if outcome is None and worker in workers and future.status != "error":
                    continue
                del busy[worker]
                future.cancel()
                if outcome is None and tries[number] < TRIES:
                    waiting.append(number)  # last, since it may end another worker that nobody restarts
                else:
                    yield number, outcome or Outcome(error=DIED)
            for worker in [each for each in workers if each not in busy][: len(waiting)]:
                number = waiting.popleft()
                tries[number] += 1
                # As bytes, it passes through a scheduler that lacks the package.
                busy[worker] = number, _submit(self._client, worker, pickle.loads, pickle.dumps(_Call(tasks[number])))
            del demand[len(waiting) :]
            time.sleep(_PAUSE_SECONDS)

    def close(self) -> None:
        self._client.close()

    def _outcome(self, future: Any) -> Outcome | None:
        """``None`` if the worker was lost before it could hand one over."""
        try:
            return future.result(_FETCH_SECONDS)
        except (self._dask.KilledWorker, TimeoutError):
            return None
        except Exception as error:
            if self._client.status != "running" or future.cancelled():
                raise InputError(_LOST) from None
            return Outcome(error=f"The cluster could not run the case: {type(error).__name__}: {error}")


@dataclass(frozen=True)
class _Call:
    """Unpickling it performs the task."""

    task: Task

    def __reduce__(self) -> tuple:
        return perform, (self.task,)


class _Workers:
    """Asks each worker that joins for its version of the package, with a function of the standard library."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._asked: dict[str, Any] = {}
        self._faults: dict[str, str] = {}  # empty for a worker that can be used
        self._told: set[str] = set()
        self._complain_at: float | None = 0.0

    def meet(self) -> None:
        """Wait a while for a usable worker. Refuse a cluster that has only others."""
        deadline = time.monotonic() + _CONNECT_SECONDS
        while not self._survey() and self._asked and time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
        if self._faults and all(self._faults.values()) and not self._asked:
            worker, fault = next(iter(self._faults.items()))
            raise InputError(f"No worker of the cluster can run a case. The one at {worker} {fault}.")

    def usable(self) -> list[str]:
        """Tells the user of each worker that is not used, and when there is none to use."""
        usable = self._survey()
        for worker, fault in self._faults.items():
            if fault and worker not in self._told:
                self._told.add(worker)
                terminal.say(f"note: The worker at {worker} is not used: it {fault}.")
        if usable:
            self._complain_at = time.monotonic() + _RESTART_SECONDS
        elif self._complain_at is not None and time.monotonic() > self._complain_at:
            self._complain_at = None
            terminal.say("note: The cluster has no workers that can run a case. Waiting for one.")
        return usable

    def _survey(self) -> list[str]:
        try:
            present = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError):  # the last, if the client has let go of its scheduler
            raise InputError(_LOST) from None
        self._asked = {worker: future for worker, future in self._asked.items() if worker in present}
        self._faults = {worker: fault for worker, fault in self._faults.items() if worker in present}
        for worker in present.keys() - self._asked.keys() - self._faults.keys():
            self._asked[worker] = _submit(self._client, worker, pkgutil.resolve_name, f"{__name__}:__version__")
        for worker in [worker for worker, future in self._asked.items() if future.done()]:
            self._faults[worker] = _fault(self._asked.pop(worker))
        return [worker for worker, fault in self._faults.items() if not fault]


def _submit(client: Any, worker: str, function: Any, argument: object) -> Any:
    return client.submit(function, argument, workers=[worker], allow_other_workers=False, pure=False)


def _fault(answer: Any) -> str:
    try:
        version = answer.result(_CONNECT_SECONDS)
    except Exception as error:
        if f"No module named {__name__!r}" in str(error):
            return f"has an older dagmf than {__version__}"
        return f"cannot load dagmf {__version__} ({type(error).__name__}: {error})"
    return "" if version == __version__ else f"has dagmf {version}, not {__version__}"


def _connect(dask: Any, address: str) -> Any:
    if not address:
        raise InputError("The scheduler's address is empty.")  # Dask would start a cluster of its own
    scheme = address.partition("://")[0].lower()
    if scheme in ("http", "https"):
        raise InputError(f"{address} is a web address, such as the dashboard's. The scheduler's starts with tcp://.")
    try:
        arguments = dask.Security().get_connection_args("client")
        if scheme in ("tls", "wss") and arguments["ssl_context"] is None:
            raise InputError(
                f"{address} needs certificates. Name them under distributed.comm.tls in Dask's configuration."
            )
        if (kind := asyncio.run(_identity(dask, address, arguments))) != "Scheduler":
            raise InputError(f"{address} is a Dask {kind.lower()}, not the scheduler.")
        return dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except InputError:
        raise
    except TimeoutError:
        reason = "what listens there does not answer as one. Is it the dashboard's port?"
    except (OSError, ValueError) as error:
        reason = f"{str(error).rstrip('.')}."
    except Exception as error:  # Another program's answer fails in many ways.
        reason = f"what answers there is not one ({type(error).__name__})."
    raise InputError(f"Cannot reach a Dask scheduler at {address}: {reason}")


async def _identity(dask: Any, address: str, arguments: Mapping[str, Any]) -> str:
    """What listens there. The client's own time limit ends before the handshake, for which it would wait for ever."""
    async with asyncio.timeout(1.2 * _CONNECT_SECONDS):
        async with dask.rpc(address, connection_args=arguments, timeout=_CONNECT_SECONDS) as server:
            return (await server.identity())["type"]
