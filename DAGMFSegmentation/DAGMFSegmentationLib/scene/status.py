"""Where a session stands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto


class Phase(Enum):
    NO_VOLUME = auto()
    TOO_FEW_LABELS = auto()
    TOO_FEW_SEEDS = auto()
    REFUSED = auto()  # The inputs cannot be solved, and the message says why.
    OUTDATED = auto()  # The inputs have changed, and no solve has started on them.
    SOLVING = auto()
    SOLVED = auto()
    CANCELLED = auto()
    FAILED = auto()  # The worker failed or died, and the message says how.


@dataclass(frozen=True)
class Status:
    """``unseeded`` lists the labels without strokes, and ``fraction`` runs from 0 to 1 while solving."""

    phase: Phase
    message: str = ""
    notices: Sequence[str] = ()
    unseeded: Sequence[str] = ()
    fraction: float = 0.0
    device: str = ""
