"""What is invented at each level of the training. A network learns the plain things faster on their own."""

from __future__ import annotations

from enum import IntEnum

from training import anatomy, subtle
from training.anatomy import Kind


class Level(IntEnum):
    PLAIN = 0
    SUBTLE = 1  # less of an outline need be visible
    LIFELIKE = 2  # labels stray as a person's do, and a correction says little about the rest of an outline


_FIRST_STEPS = {2: (500, 1000), 3: (2000, 3000)}  # of the later levels, by the network's axes
_PLAIN: dict[Kind, float] = anatomy.KINDS
_SUBTLE = _PLAIN | subtle.KINDS
_INTRICATE: dict[Kind, float] = {
    anatomy.chamber: 0.2,
    anatomy.tube: 0.14,
    anatomy.column: 0.07,
    anatomy.folded: 0.05,
    subtle.ragged: 0.13,
    subtle.mottled: 0.22,
}
KINDS = {Level.PLAIN: _PLAIN, Level.SUBTLE: _SUBTLE, Level.LIFELIKE: _SUBTLE | _INTRICATE}


def level_at(step: int, axes: int) -> Level:
    return Level(sum(step >= first for first in _FIRST_STEPS[axes]))
