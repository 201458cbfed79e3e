"""Arrays moved from one grid to another by position, a piece at a time."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator, Mapping

import numpy as np
import scipy.ndimage  # noqa: F401  Now, since importing it for the first brick would hold the window.

from dagmf import InputError
from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, enclosing, relative, sides, whole_box
from dagmf.io.placement import moved_labels, place_channel
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import maps
from DAGMFSegmentationLib.scene.grid import Grid, IndexMap
from DAGMFSegmentationLib.scene.maps import NOTHING, Piece
from DAGMFSegmentationLib.scene.turns import Portioned

# Bricks that have been placed before, by their content and position. After a stroke nearly all of them recur.
Memo = dict[tuple, Piece]

_EDGE, _EDGE_UNDER_A_WARP = 40, 24
_MOST_REMEMBERED = 20_000
# A brick with more painted voxels than this holds no thin stroke that is worth following through a warp.
_MOST_FOLLOWED = 4000


def labels(
    array: np.ndarray,
    source: Grid,
    target: Grid,
    numbers: Mapping[int, int] | None = None,
    strokes: Memo | None = None,
) -> Iterator[Piece]:
    """The labels on the target, with ``numbers`` in place of their values. Many pieces are empty, to give a pause.

    Each voxel takes the nearest. With ``strokes``, what is thinner than the target's voxels is kept as well.
    """

    # Segments are mostly numbered as their values are, and then need no translating.
    first_renumbered = next(value for value in itertools.count(1) if (numbers or {}).get(value) != value)

    def taken(box: Box) -> Piece:
        box, block = maps.trimmed(box, array[box])
        if numbers is None or not block.size or (block.dtype == np.uint8 and int(block.max()) < first_renumbered):
            return box, block
        return maps.trimmed(box, maps.renumbered(block, numbers))

    everything, room = whole_box(array.shape), whole_box(target.shape)
    if (shift := grids.shift_between(source, target)) is not None:
        for slab in maps.slabs(maps.meet(everything, maps.moved(room, -shift))):
            box, block = taken(slab)
            yield (maps.moved(box, shift), block) if block.size else NOTHING
        return
    used = NOWHERE
    for slab in maps.slabs(everything):
        used = enclosing([used, maps.trimmed(slab, array[slab])[0]])
        yield NOTHING
    back = IndexMap(target, source)
    reached = maps.meet(IndexMap(source, target).footprint(used), room) if used[0].stop else NOWHERE
    for cube in maps.bricks(reached, _edge(source, target, back)):
        brick = maps.meet(cube, room)
        needed = back.footprint(maps.grown(brick, 1))
        box, block = taken(maps.meet(needed, used))
        if not block.size:
            yield NOTHING
        elif box == needed and block.min() == block.max():
            yield brick, np.broadcast_to(block[0, 0, 0], sides(brick))
        elif strokes is None:
            yield maps.trimmed(brick, grids.resample(block, source.cut(box), target.cut(brick)))
        else:
            yield _remembered(block, source.cut(box), target, brick, strokes)


def channel(array: np.ndarray, source: Grid, target: Grid) -> Portioned[np.ndarray | None]:
    """The intensities on the target, with NaN where the source does not reach. ``None`` if it reaches nowhere."""
    shift = grids.shift_between(source, target)
    if shift is not None and not shift.any() and source.shape == target.shape:
        return array
    placed = np.empty(target.shape, np.float64 if array.dtype == np.float64 else np.float32)
    back, room, reached = IndexMap(target, source), whole_box(target.shape), False
    for slab in maps.slabs(room):
        placed[slab] = np.nan
        yield
    for cube in maps.bricks(room, _edge(source, target, back)):
        brick = maps.meet(cube, room)
        box = maps.meet(back.footprint(brick), whole_box(array.shape))
        if array[box].size:
            placed[brick] = _intensities(array[box], source.cut(box), target.cut(brick))
            reached = reached or not np.isnan(placed[brick]).all()
        yield
    return placed if reached else None


def _edge(source: Grid, target: Grid, back: IndexMap) -> int:
    """A brick's edge, which is shorter where it holds many of the source's voxels."""
    finer = np.cbrt(np.prod(target.spacing) / np.prod(source.spacing))
    return max(int((_EDGE_UNDER_A_WARP if back.matrix is None else _EDGE) / max(round(finer, 1), 1)), 4)


def _intensities(block: np.ndarray, source: Grid, target: Grid) -> np.ndarray | float:
    start, end = source.as_file(target.transform), target.as_file(target.transform)
    if start is None or end is None:
        return grids.resample(block, source, target, smooth=True)
    try:
        return place_channel(block, start, end)[0]
    except InputError:  # This brick lies beyond the source.
        return np.nan


def _remembered(block: np.ndarray, source: Grid, target: Grid, brick: Box, memo: Memo) -> Piece:
    key = (*maps.corner_of(brick), source.matrix.round(6).tobytes(), block.shape, zlib.crc32(block.tobytes()))
    if key not in memo:
        if len(memo) > _MOST_REMEMBERED:
            memo.clear()
        # Whether a stroke left a trace is judged by the neighbouring voxels too.
        wider = maps.meet(maps.grown(brick, 1), whole_box(target.shape))
        placed = _strokes(block, source, target.cut(wider))
        memo[key] = maps.trimmed(brick, placed[relative(brick, wider)])
    return memo[key]


def _strokes(block: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    start, end = source.as_file(target.transform), target.as_file(target.transform)
    if start is not None and end is not None:
        return moved_labels(block, start, end)[0]
    placed = grids.resample(block, source, target)
    if np.count_nonzero(block) <= _MOST_FOLLOWED:
        at, values = np.round(IndexMap(source, target)(np.argwhere(block))).astype(int), block[block != 0]
        lost, padded = np.asarray(((at >= 0) & (at < target.shape)).all(axis=1)), np.pad(placed, 1)
        for step in itertools.product(range(3), repeat=3):
            lost[lost] = padded[tuple((at[lost] + step).T)] != values[lost]
        index = tuple(at[lost].T)
        placed[index] = np.where(placed[index], placed[index], values[lost])
    return placed
