"""How much memory a problem needs, which cards it gets, and where it is cut between them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.i18n import tr as _
from dagmf.solver.cuda.card import Card, OutOfMemory
from dagmf.solver.cuda.source import SUM_LANES
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.grid import TileGrid
from dagmf.solver.tiles.terms import SHARED

# Terms go up in pieces of at most this many bytes.
STAGING = 32 * 2**20
# The words of a tile's row in the table, before the addresses of its labels, flows and terms.
ROW_HEAD = 11
# An axis is cut if that leaves each card at least this many layers of tiles.
_THICK_SLAB = 4


@dataclass(frozen=True)
class Share:
    """One card's slab: the voxels that it solves, and those with a layer of its neighbours' tiles on either side."""

    card: Card
    axis: int
    owned: Box
    held: Box


def row_words(problem: Problem) -> int:
    """The size of ``Tile`` in ``tiles.cu``."""
    return ROW_HEAD + 2 * problem.label_count + 2 * len(problem.nodes) + len(problem.fields) + 1


def bytes_needed(problem: Problem) -> tuple[int, int]:
    """With solid tiles only, and with every label wherever it may be, with a snapshot of its fractions."""
    grid, labels, nodes, fields = problem.grid, problem.label_count, len(problem.nodes), len(problem.fields)
    scratch = max(grid.voxels, 3 * 8 * SUM_LANES * 9 // 8) + 2 * labels + 8
    tables = grid.count * (8 * row_words(problem) + scratch)
    if problem.terms is None:
        terms, state = grid.count * (labels + fields), grid.count * (4 * labels + 3 * nodes + 1)
    else:
        owned = problem.terms.blocks >= len(SHARED)
        allowed = np.count_nonzero(owned[:, :labels], axis=1)
        flows = owned[:, :labels].astype("f4") @ (problem.shares.T != 0) > 0
        terms, state = int(owned.sum()), int(4 * allowed.sum() + 3 * flows.sum() + np.count_nonzero(allowed))
    return tables + 4 * grid.voxels * terms, tables + 4 * grid.voxels * (terms + state)


def choose_cards(problem: Problem, cards: Iterable[Card]) -> list[Card]:
    """The fewest cards that would hold the most that is needed, or else all, since most tiles need far less."""
    least, most = bytes_needed(problem)
    chosen, free = [], 0
    for card in cards:
        room = card.free_bytes()
        if room >= most + STAGING:
            return [card]
        chosen.append(card)
        free += room
        if free >= most + len(chosen) * STAGING:
            break
    if free < least:
        text = _("the problem needs at least {needed:,} MiB of graphics memory, and {free:,} MiB is free.")
        raise OutOfMemory(text.format(needed=math.ceil(least / 2**20), free=free // 2**20))
    return chosen


def cut(grid: TileGrid, cards: Sequence[Card]) -> list[Share]:
    """Slabs of whole layers of tiles, as thick as the cards have room. A card whose share is no layer is left out."""
    thick = (axis for axis, layers in enumerate(grid.counts) if layers >= _THICK_SLAB * len(cards))
    axis = next(thick, int(np.argmax(grid.counts)))
    room = np.cumsum([0, *(card.free_bytes() + 1 for card in cards)])
    seams = [math.floor(grid.counts[axis] * part + 0.5) for part in room / room[-1]]

    def layers(start: int, stop: int) -> Box:
        box = [slice(0, size) for size in grid.shape]
        box[axis] = slice(max(start * grid.tile_shape[axis], 0), min(stop * grid.tile_shape[axis], grid.shape[axis]))
        return tuple(box)

    spans = zip(cards, seams, seams[1:], strict=False)
    return [Share(card, axis, layers(a, b), layers(a - 1, b + 1)) for card, a, b in spans if a < b]
