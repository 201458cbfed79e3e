"""From a label's outlines to its cost on the cells of a working grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import OUTWARDS, box_of, enclosing, overlap, relative, sides
from dagmf.terms.cost import Cost, Lookup
from dagmf.terms.shape.outline import Outline

SUREST = 6.0  # log-odds are cut off here, so that the other terms keep a say
_BEYOND = 0.25  # of a structure's extent: how far past what was seen of it the log-odds count
CONFINING = 0.35  # a label with this much weight is barred where the network rules it out


class Cells(Protocol):
    """Attributes:
    centres: along each axis, in voxels of the image.
    levels: if a cell has several voxels, the scaled intensity of each histogram bin of each channel.
    """

    centres: list[np.ndarray]
    levels: list[np.ndarray] | None

    def touching(self, box: Box) -> Box:
        """The cells that share a voxel with a box of the image."""

    def intensities(self, cells: Box) -> list[np.ndarray]:
        """Of each channel, scaled."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A label's shape cost is ``elsewhere``, plus ``gain`` within its box.

    Attributes:
        confines: whether the label is barred outside that box.
    """

    elsewhere: float
    gain: Cost
    confines: bool


def shape_of(outlines: Sequence[Outline], weight: float, cells: Cells, may_confine: bool) -> Shape:
    """The cost is minus the weight times the log-odds. In each cell, the outline that gives it most counts."""
    boxes = [cells.touching(_possible(outline)) for outline in outlines]
    box = enclosing(boxes)
    best, base = np.full(sides(box), -SUREST, "f4"), np.full(sides(box), -SUREST, "f4")
    lookups: list[tuple[int, np.ndarray, np.ndarray]] = []
    for outline, own in zip(outlines, boxes, strict=True):
        if not all(sides(own)):
            continue
        positions, inner = [along[part] for along, part in zip(cells.centres, own, strict=True)], relative(own, box)
        odds = outline.log_odds(positions, cells.intensities(own))
        wins = odds > best[inner]
        np.copyto(best[inner], odds, where=wins)
        if cells.levels is None:
            np.copyto(base[inner], np.minimum(odds, SUREST), where=wins)
            continue
        # Shrinking offset and gains alike cuts off a cell's log-odds, and leaves a border within it where it is.
        shrink = SUREST / np.maximum(odds, SUREST)
        np.copyto(base[inner], shrink * outline.read(outline.offsets, positions), where=wins)
        for _, _, gain in lookups:
            gain[inner][wins] = 0
        for source, table, field in _tables(outline, cells.levels):
            lookups.append((source, table, gain := np.zeros(sides(box), "f4")))
            gain[inner] = shrink * wins * outline.read(field, positions)
    base += SUREST
    base *= -weight
    gain_cost = Cost(box, base, tuple(Lookup(source, -weight * table, gain) for source, table, gain in lookups))
    return Shape(weight * SUREST, gain_cost, may_confine and weight >= CONFINING)


def _possible(outline: Outline) -> Box:
    """The part of the frame where the structure may lie: all that is not far beyond what the network saw of it."""
    frame = outline.frame
    room = np.maximum(np.ptp(outline.bounds, axis=0) * _BEYOND, 3 * frame.sides / frame.size)
    return enclosing([overlap(box_of(outline.bounds + OUTWARDS * np.maximum(room, 2)), frame.box)])


def _tables(outline: Outline, levels: Sequence[np.ndarray]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The guides as tables over the joint bins of each pair of channels, with their gains."""
    for first in range(0, len(levels), 2):
        pair = range(first, min(first + 2, len(levels)))
        tables = np.zeros((len(outline.gains), *(len(levels[first]),) * len(pair)), "f4")
        for channel in pair:
            share = outline.guides.share(channel, levels[channel])
            tables[: len(share)] += share if len(pair) == 1 else np.expand_dims(share, 2 - (channel - first))
        yield from ((first // 2, t.ravel(), gain) for t, gain in zip(tables, outline.gains, strict=True) if t.any())
