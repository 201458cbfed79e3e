"""Long work on the application's own thread, done a little at a time so that the window stays alive.

Python threads starve in Slicer, and MRML is not thread-safe. So whatever touches every voxel is a generator that pauses
every few milliseconds. A script runs it ``at_once``, and a session gives it a turn with each tick.
"""

from __future__ import annotations

import time
from typing import Generic, TypeVar

from dagmf.worker.wire import Portioned, at_once

__all__ = ["END_OF_TURN", "Chore", "Portioned", "at_once"]

T = TypeVar("T")

TURN_SECONDS = 0.02
# Work yields this before a step that cannot be divided, so that the step has a turn to itself.
END_OF_TURN = object()


class Chore(Generic[T]):
    """``value`` is there once ``advance`` has returned true. To give a chore up, drop it."""

    value: T

    def __init__(self, work: Portioned[T]) -> None:
        self._work = work

    def advance(self) -> bool:
        """Work for one turn, and tell whether that finished it."""
        end = time.perf_counter() + TURN_SECONDS
        try:
            while next(self._work) is not END_OF_TURN and time.perf_counter() < end:
                pass
        except StopIteration as finished:
            self.value = finished.value
            return True
        return False
