"""Running compiled kernels side by side. They release the interpreter's lock, so plain threads do."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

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
    """Call ``work`` on each item. It must not itself call this function."""
    items = list(items)
    if len(items) < 2 or thread_count() < 2:
        return [work(item) for item in items]
    futures = [_pool(os.getpid()).submit(work, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        # Kernels hold bare addresses, so none may outlive the caller's arrays, even after an interrupt.
        wait([future for future in futures if not future.cancel()])


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="dagmf")
