"""Label maps as large as a scan, gone through in small pieces."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import NOWHERE, absolute, block_at, enclosing, overlap, sides, whole_box
from DAGMFSegmentationLib.scene.turns import Portioned

Piece = tuple[Box, np.ndarray]
NOTHING: Piece = (NOWHERE, np.zeros((0, 0, 0), np.uint8))

_SLAB_VOXELS = 2**19


@dataclass(eq=False)
class Map:
    """An array that is zero outside ``box``. The system gives it memory only where it is written to."""

    array: np.ndarray
    box: Box = NOWHERE

    @classmethod
    def blank(cls, shape: Sequence[int], dtype: type = np.uint8) -> Map:
        return cls(np.zeros(shape, dtype))

    @property
    def is_blank(self) -> bool:
        return not self.array[self.box].size

    def put(self, box: Box, block: np.ndarray) -> None:
        """Write a block to where the map is still zero."""
        box, block = trimmed(box, block)
        self.array[box] = block
        self.box = enclosing([self.box, box])

    def pieces(self) -> Iterator[Piece]:
        return (trimmed(slab, self.array[slab]) for slab in slabs(self.box))


@dataclass(eq=False)
class Stack:
    """Segments that may overlap: for each voxel the lowest number that covers it, and the next, or 0."""

    first: Map
    second: Map

    @classmethod
    def of(cls, pieces: Iterable[Piece], shape: Sequence[int]) -> Portioned[Stack]:
        stack = cls(Map.blank(shape), Map.blank(shape))
        for box, block in pieces:
            stack._add(box, block)
            yield
        return stack

    def _add(self, box: Box, block: np.ndarray) -> None:
        first = self.first.array[box]
        if not meet(box, self.first.box)[0].stop or not first.any():
            first[...] = block
        else:
            shared = np.logical_and(first, block) & (first != block)
            lower, higher = np.minimum(first[shared], block[shared]), np.maximum(first[shared], block[shared])
            np.maximum(first, block, out=first)
            if lower.size:
                second = self.second.array[box]
                known = second[shared]
                first[shared], second[shared] = lower, np.where(known, np.minimum(known, higher), higher)
                self.second.box = enclosing([self.second.box, box])
        self.first.box = enclosing([self.first.box, box])


class Canvas:
    """One array that is edited in place, so that the worker need hear only of the box that has changed."""

    def __init__(self, shape: Sequence[int]) -> None:
        self.map = Map.blank(shape)
        self.version = 0
        self._unsent = NOWHERE

    def update(self, new: Map) -> Portioned[None]:
        array = self.map.array
        self.map.box = enclosing([self.map.box, new.box])
        for slab in slabs(self.map.box):
            box, differing = trimmed(slab, array[slab] != new.array[slab])
            if differing.size:
                array[box] = new.array[box]
                self.version, self._unsent = self.version + 1, enclosing([self._unsent, box])
            yield
        self.map.box = new.box

    def take_changed(self) -> Box:
        changed, self._unsent = self._unsent, NOWHERE
        return changed


def corner_of(box: Box) -> np.ndarray:
    return np.array([part.start for part in box])


def moved(box: Box, shift: np.ndarray) -> Box:
    return block_at(corner_of(box) + shift, sides(box))


def grown(box: Box, margin: int | np.ndarray) -> Box:
    return block_at(corner_of(box) - margin, np.add(sides(box), 2 * margin))


def meet(one: Box, other: Box) -> Box:
    return overlap(one, other) or NOWHERE


def slabs(box: Box) -> Iterator[Box]:
    """The box in parts that take a millisecond or so: some slices each, or some rows of a large slice."""
    depth, height, width = sides(box)
    if depth and height and width:
        rows = max(_SLAB_VOXELS // width, 1)
        step = max(rows // height, 1)
        for k in range(box[0].start, box[0].stop, step):
            for j in range(box[1].start, box[1].stop, rows):
                yield slice(k, min(k + step, box[0].stop)), slice(j, min(j + rows, box[1].stop)), box[2]


def bricks(box: Box, edge: int) -> Iterator[Box]:
    """The cubes of a fixed lattice that meet the box."""
    starts = [range(part.start // edge * edge, part.stop, edge) for part in box]
    return (block_at(corner, (edge,) * 3) for corner in itertools.product(*starts))


def bounds(array: np.ndarray) -> Box:
    """The smallest box that holds all that is not zero, in an array without negative values.

    On bytes, ``max`` is several times as fast as ``any``.
    """
    box = list(NOWHERE)
    for axis in range(3):
        used = np.flatnonzero(array.max(axis=tuple({0, 1, 2} - {axis}), initial=0))
        if not used.size:
            return NOWHERE
        box[axis] = slice(int(used[0]), int(used[-1]) + 1)
        array = array[(slice(None),) * axis + (box[axis],)]
    return tuple(box)


def trimmed(box: Box, block: np.ndarray) -> Piece:
    used = bounds(block)
    return (absolute(used, box), block[used]) if used[0].stop else NOTHING


def bounds_in_turns(array: np.ndarray, within: Box | None = None) -> Portioned[Box]:
    found = NOWHERE
    for slab in slabs(within or whole_box(array.shape)):
        found = enclosing([found, trimmed(slab, array[slab])[0]])
        yield
    return found


def runs(block: np.ndarray, longest: int | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stretches of one value along the rows: their values, their first voxels as (3, n), and their lengths."""
    begins = np.empty(block.shape, bool)
    np.not_equal(block[..., 1:], block[..., :-1], out=begins[..., 1:])
    begins[..., :: longest or block.shape[2]] = True
    flat = np.flatnonzero(begins)
    starts = np.unravel_index(flat, block.shape)
    return block[starts], np.array(starts), np.diff(flat, append=block.size)


def boxes_by_value(array: np.ndarray, within: Box | None = None) -> Portioned[dict[int, Box]]:
    """The bounds of each value but 0, in one pass however many there are."""
    found: dict[int, Box] = {}
    for slab in slabs(within or whole_box(array.shape)):
        if array[slab].any():
            values, starts, lengths = runs(array[slab])
            order = np.argsort(values, kind="stable")
            present, firsts = np.unique(values[order], return_index=True)
            starts = starts[:, order] + corner_of(slab)[:, None]
            stops = starts + 1
            stops[2] += lengths[order] - 1
            lows, highs = np.minimum.reduceat(starts, firsts, 1).T, np.maximum.reduceat(stops, firsts, 1).T
            for value, low, high in zip(present.tolist(), lows, highs, strict=True):
                found[value] = enclosing([found.get(value, NOWHERE), block_at(low, high - low)])
        yield
    found.pop(0, None)
    return found


def occurring(block: np.ndarray, numbers: Iterable[int]) -> set[int]:
    """Which of the numbers a small uint8 block holds."""
    content = block.tobytes()
    return {number for number in numbers if number in content}


def renumbered(array: np.ndarray, numbers: Mapping[int, int]) -> np.ndarray:
    """A new uint8 array with the numbers in place of the values, and 0 in place of all else."""
    if array.dtype != np.uint8 and array.dtype.kind in "iu" and array.size and 0 <= array.min() <= array.max() < 256:
        array = array.astype(np.uint8)
    if array.dtype == np.uint8:
        # Several times as fast as indexing a table, which first widens every voxel to eight bytes.
        table = bytes(numbers.get(value, 0) for value in range(256))
        return np.frombuffer(bytearray(array.tobytes()).translate(table), np.uint8).reshape(array.shape)
    result = np.zeros(array.shape, np.uint8)
    for value in numbers.keys() & set(runs(array)[0].tolist()) if array.size else ():
        result[array == value] = numbers[value]
    return result


def are_equal(one: np.ndarray, other: np.ndarray) -> Portioned[bool]:
    if one.shape != other.shape:
        return False
    for slab in slabs(whole_box(one.shape)):
        if not np.array_equal(one[slab], other[slab]):
            return False
        yield
    return True


def surrounding(labels: np.ndarray) -> int | None:
    """The label that holds most of the volume's corners, if one does."""
    values, counts = np.unique(labels[np.ix_([0, -1], [0, -1], [0, -1])], return_counts=True)
    return int(values[counts.argmax()]) or None if counts.max() > 4 else None
