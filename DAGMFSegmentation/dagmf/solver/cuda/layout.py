"""How much memory a problem needs, which cards it gets, and where it is cut between them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.solver.cuda.card import Card, OutOfMemory
from dagmf.solver.cuda.source import SUM_LANES
from dagmf.solver.problem import Problem
from dagmf.solver.tiles.grid import TileGrid

# Terms go up in pieces of at most this many bytes.
STAGING = 32 * 2**20
# The words of a tile's row in the table, before the addresses of its labels and flows.
ROW_HEAD = 12
# An axis is cut if that leaves each card at least this many layers of tiles.
_THICK_SLAB = 4


@dataclass(frozen=True)
class Share:
    """One card's slab: the voxels that it solves, and those with a layer of its neighbours' tiles on either side."""

    card: Card
    axis: int
    owned: Box
    held: Box


def bytes_for_a_tile(problem: Problem, grid: TileGrid) -> tuple[int, int]:
    """What a solid tile takes, and what one takes that has every label, with a snapshot of its fractions."""
    labels, nodes, block = len(problem.costs), len(problem.nodes), 4 * grid.voxels
    scratch = max(grid.voxels, 3 * 8 * SUM_LANES * 9 // 8) + labels + 8
    least = (labels + len(problem.fields)) * block + 8 * (ROW_HEAD + labels + nodes) + scratch
    return least, least + (4 * labels + 3 * nodes + 1) * block


def choose_cards(problem: Problem, grid: TileGrid, cards: Iterable[Card]) -> list[Card]:
    """The fewest cards that would hold every label in every tile, or else all, since most tiles need far less."""
    least, most = (size * grid.count for size in bytes_for_a_tile(problem, grid))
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
        raise OutOfMemory(
            f"the problem needs at least {math.ceil(least / 2**20):,} MiB of graphics memory, "
            f"and {free // 2**20:,} MiB is free."
        )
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
