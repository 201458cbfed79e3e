"""Something that the user can ask for, with its words and keys."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    """With ``entries`` it is a submenu, and with ``checked`` a tick box. In a menu, ``None`` is a separator."""

    title: str
    tip: str
    run: Callable[[], object] = lambda: None
    keys: tuple[str, ...] = ()
    enabled: bool = True
    checked: bool | None = None
    entries: Sequence[Command | None] = ()
