"""What runs a cohort's tasks, and the runner that uses processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from dagmf.cli.batch.task import Outcome, Task, perform

TRIES = 2
DIED = "The worker died on this case each time it was tried. It may have run out of memory."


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
                if outcome is None and tries[number] < TRIES:
                    waiting.appendleft(number)
                else:
                    yield number, outcome or Outcome(error=DIED)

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
