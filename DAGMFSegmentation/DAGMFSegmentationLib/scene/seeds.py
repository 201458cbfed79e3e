"""From segments on the scan's grid to the seeds and the draft that they mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dagmf.boxes import enclosing, whole_box
from DAGMFSegmentationLib.scene import layers, maps, mrml
from DAGMFSegmentationLib.scene.grid import Grid, IndexMap
from DAGMFSegmentationLib.scene.layers import Layer
from DAGMFSegmentationLib.scene.maps import Map, Stack
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.roster import Roster
from DAGMFSegmentationLib.scene.turns import Portioned, at_once


@dataclass(eq=False)
class Seeds:
    """Attributes:
    painted: the numbers that occur.
    outside: the numbers of segments that reach beyond the volume.
    overlap: two numbers whose strokes contradict each other, if any do. Those voxels are left unmarked.
    """

    map: Map
    painted: set[int] = field(default_factory=set)
    outside: set[int] = field(default_factory=set)
    overlap: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Past:
    """What is known of segments that hold a result or a draft rather than strokes.

    Attributes:
        segments: how they were when that was written. Only what the user has changed since is a stroke.
        strokes: those that had been painted until then.
        erasure: the number that an erased voxel is a stroke of.
    """

    segments: Stack
    strokes: Map
    erasure: int


def strokes_in(now: Stack, roster: Roster, past: Past | None = None) -> Portioned[Seeds]:
    # Plain strokes are the seeds as they stand, which spares a copy as large as the scan.
    plain = past is None and now.second.is_blank
    seeds = Seeds(now.first if plain else Map.blank(now.first.array.shape))
    boxes = [now.first.box] if past is None else [now.first.box, past.segments.first.box, past.strokes.box]
    for slab in maps.slabs(enclosing(boxes)):
        first, second = now.first.array[slab], now.second.array[slab]
        if past is None:
            block = first
            if not now.second.is_blank and second.any():
                block, both = first.copy(), second != 0
                block[both] = _agreed(first[both], second[both], roster, seeds)
        else:
            block = past.strokes.array[slab].copy()
            # An erasure that was kept with other segments says nothing where one of these now lies.
            block[(block == roster.spare) & (first != 0)] = 0
            old = past.segments.first.array[slab], past.segments.second.array[slab]
            if (edited := (first != old[0]) | (second != old[1])).any():
                pair, old = (first[edited], second[edited]), (old[0][edited], old[1][edited])
                one, other = (np.where((each != old[0]) & (each != old[1]), each, 0) for each in pair)
                new, both = np.maximum(one, other), np.logical_and(one, other)
                new = np.where(new, new, np.where(pair[0], pair[0], past.erasure))
                new[both] = _agreed(one[both], other[both], roster, seeds)
                block[edited] = new
        box, block = maps.trimmed(slab, block)
        if not plain:
            seeds.map.put(box, block)
        seeds.painted |= maps.occurring(block, set(range(1, min(roster.spare, 255) + 1)) - seeds.painted)
        yield
    return seeds


def _agreed(first: np.ndarray, second: np.ndarray, roster: Roster, seeds: Seeds) -> np.ndarray:
    agreed = roster.meeting[first, second]
    if seeds.overlap is None and not agreed.all():
        seeds.overlap = int(first[agreed == 0][0]), int(second[agreed == 0][0])
    return agreed


def draft_in(segments: Stack, roster: Roster, *, fill: bool) -> Portioned[np.ndarray]:
    """With ``fill``, what no segment covers is background rather than undecided.

    Where segments overlap, a part wins over its group, anything over the background, and else the later one.
    """
    draft, background = np.empty(segments.first.array.shape, np.uint8), roster.background
    table = {number: number for number in range(256)} | {0: background if fill else 0}
    for slab in maps.slabs(whole_box(draft.shape)):
        first, second = segments.first.array[slab], segments.second.array[slab]
        draft[slab] = maps.renumbered(first, table)
        if not segments.second.is_blank and (both := (second != 0) & (second != background)).any():
            agreed = roster.meeting[first[both], second[both]]
            draft[slab][both] = np.where(agreed, agreed, second[both])
        yield
    return draft


def reaching_beyond(found: Sequence[Layer], grid: Grid) -> Portioned[set[int]]:
    """The numbers that have a voxel outside the volume."""
    beyond: set[int] = set()
    size = np.array(grid.shape)

    def is_outside(index: np.ndarray) -> np.ndarray:
        return (np.abs(index - (size - 1) / 2) > size / 2 + 1e-3).any(axis=1)

    for layer in found:
        to_volume, corners = (
            IndexMap(layer.grid, grid),
            np.argwhere(np.ones((2, 2, 2))) * np.subtract(layer.array.shape, 1),
        )
        if to_volume.matrix is not None and not is_outside(to_volume(corners)).any():
            continue
        for slab in maps.slabs(whole_box(layer.array.shape)):
            box, block = maps.trimmed(slab, layer.array[slab])
            if block.size:
                # The volume is convex, so a row of voxels lies inside it if its two ends do.
                values, starts, lengths = maps.runs(block)
                wanted = np.isin(values, [value for value, number in layer.numbers.items() if number not in beyond])
                starts = starts[:, wanted].T + maps.corner_of(box)
                ends = starts + np.outer(lengths[wanted] - 1, (0, 0, 1))
                if len(starts):
                    outside = is_outside(to_volume(starts)) | is_outside(to_volume(ends))
                    beyond |= {layer.numbers[value] for value in set(values[wanted][outside].tolist())}
            yield
    return beyond


def most_painted(node: Node, grid: Grid) -> tuple[float, ...]:
    """The world position at which the slices with the most seeds cross."""
    painted = at_once(layers.stacked(node, dict.fromkeys(mrml.segments_of(node), 1), grid)).first
    busiest = [np.bincount(along).argmax() for along in np.nonzero(painted.array[painted.box])]
    return grid.to_world(maps.corner_of(painted.box) + busiest)
