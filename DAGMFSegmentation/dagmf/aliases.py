"""Names for the types that several parts share."""

from collections.abc import Callable
from typing import Any, Protocol

Box = tuple[slice, ...]  # one slice for each axis, with a start and a stop
Poll = Callable[[], bool]  # true when the caller wants the work to stop


def never() -> bool:
    return False


class Indexable(Protocol):
    """An array of the image's shape, or something that works out the parts of one as they are asked for."""

    def __getitem__(self, index: Any, /) -> Any: ...
