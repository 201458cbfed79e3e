"""Names for the types that several parts share."""

from collections.abc import Callable

Box = tuple[slice, ...]  # one slice for each axis, with a start and a stop
Poll = Callable[[], bool]  # true when the caller wants the work to stop


def never() -> bool:
    return False
