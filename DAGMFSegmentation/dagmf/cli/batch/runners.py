"""Where a cohort's tasks run: in processes on this machine, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from dagmf.cli import terminal
from dagmf.cli.batch.task import Outcome, Task, perform
from dagmf.errors import InputError

_TRIES = 2
_CONNECT_SECONDS = 15
_DIED = "The worker died on this case each time it was tried. It may have run out of memory."


class Runner(Protocol):
    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
        """Each task's number and outcome, as they finish."""

    def close(self) -> None:
        """Stop whatever is still running."""


class Here:
    """Child processes, so that a case that crashes or is killed for its memory takes no other with it.

    The standard library's pools do not serve: one dead process breaks them for every task.
    """

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._processes: dict[Connection, BaseProcess] = {}

    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
        waiting, tries = deque(tasks), Counter[int]()
        busy: dict[Any, int] = {}
        while waiting or busy:
            while waiting and len(busy) < self._jobs:
                pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                busy[pipe] = waiting.popleft()
                tries[busy[pipe]] += 1
                try:
                    pipe.send(tasks[busy[pipe]])
                except OSError:
                    continue  # the process is dead, which shows below
            for ready in wait(list(busy)):
                number = busy.pop(ready)
                outcome = self._receive(ready)
                if outcome is None and tries[number] < _TRIES:
                    waiting.appendleft(number)
                else:
                    yield number, outcome or Outcome(error=_DIED)

    def close(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")  # a fork would inherit ITK's and Numba's thread pools
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _receive(self, pipe: Any) -> Outcome | None:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            self._stop(pipe)
            return None

    def _stop(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the whole group, and the parent decides
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        while True:
            pipe.send(perform(pipe.recv()))
    except (EOFError, OSError):
        return


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


class OnCluster:
    """Dask's scheduler gives a lost worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install the extra 'cluster', or run 'pip install distributed'."
            ) from None
        if not address.strip():
            raise InputError("The scheduler's address is empty.")  # Dask would start a cluster of its own
        self._dask = distributed
        for name in ("distributed", "distributed.client"):  # each has its own level, and would log tracebacks
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}.") from None

    def run(self, tasks: Mapping[int, Task]) -> Iterator[tuple[int, Outcome]]:
        if tasks and not self._client.nthreads():
            terminal.say("note: The cluster has no workers yet. Waiting for one.")
        numbers = dict(zip(self._client.map(perform, list(tasks.values()), pure=False), tasks, strict=True))
        for future in self._dask.as_completed(list(numbers), loop=self._client.loop):
            yield numbers.pop(future), self._outcome(future)
            future.release()

    def close(self) -> None:
        self._client.close()

    def _outcome(self, future: Any) -> Outcome:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return Outcome(error=_DIED)
        except Exception as error:  # the scheduler is gone, or a worker lacks this package
            if self._client.status != "running" or future.cancelled():
                raise InputError("The Dask scheduler was lost. Run the batch again to resume.") from None
            return Outcome(error=f"The cluster could not run the case: {type(error).__name__}: {error}")
