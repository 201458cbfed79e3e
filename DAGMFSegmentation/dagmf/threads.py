"""Running compiled kernels side by side. They release the interpreter's lock, so plain threads do."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@cache
def thread_count() -> int:
    """``NUMBA_NUM_THREADS`` if it is set, and otherwise the cores that this process may use."""
    wish = os.environ.get("NUMBA_NUM_THREADS", "")
    if wish.isdecimal() and int(wish) > 0:
        return int(wish)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Call ``work`` on each item."""
    items = list(items)
    # The caller takes its turn too. Waking a thread costs as much as a small item.
    answers: list[Any] = [None] * len(items)
    turns = iter(range(len(items)))

    def take_turns() -> None:
        for index in turns:
            answers[index] = work(items[index])

    helpers = [_pool(os.getpid()).submit(take_turns) for _ in range(min(len(items), thread_count()) - 1)]
    try:
        take_turns()
    finally:
        # Kernels hold bare addresses, so none may outlive the caller's arrays, even after an interrupt.
        deque(turns, maxlen=0)
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return answers


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="dagmf")
