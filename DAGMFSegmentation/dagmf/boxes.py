"""Boxes of voxels: as slices, and as ``(2, axes)`` arrays of their starts and stops."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Box

OUTWARDS = np.array([[-1], [1]])
NOWHERE: Box = (slice(0, 0),) * 3


def corners(box: Box) -> np.ndarray:
    return np.array([(part.start, part.stop) for part in box]).T


def sides(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def box_of(bounds: np.ndarray, shape: Sequence[int] | None = None) -> Box:
    """The whole voxels that the bounds touch, within the shape if one is given."""
    whole = np.array([np.floor(bounds[0]), np.ceil(bounds[1])])
    return tuple(slice(int(start), int(stop)) for start, stop in (whole if shape is None else whole.clip(0, shape)).T)


def block_at(corner: Iterable[int], shape: Iterable[int]) -> Box:
    return tuple(slice(int(start), int(start + size)) for start, size in zip(corner, shape, strict=True))


def whole_box(shape: Sequence[int]) -> Box:
    return tuple(slice(0, int(size)) for size in shape)


def bounds_of(points: np.ndarray) -> np.ndarray:
    """Of ``(axes, n)`` voxels."""
    return np.array([points.min(axis=1), points.max(axis=1) + 1])


def union(bounds: Iterable[np.ndarray]) -> np.ndarray:
    stacked = np.array(list(bounds))
    return np.array([stacked[:, 0].min(axis=0), stacked[:, 1].max(axis=0)])


def enclosing(boxes: Iterable[Box | None], axes: int = 3) -> Box:
    """A box around all that hold a voxel. It is empty if none does."""
    found = [corners(box) for box in boxes if box is not None and min(sides(box)) > 0]
    return box_of(union(found)) if found else whole_box((0,) * axes)


def overlap(one: Box, other: Box) -> Box | None:
    both = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
    return both if all(part.start < part.stop for part in both) else None


def relative(box: Box, outer: Box) -> Box:
    """The box as an index into an array of the outer one."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def absolute(box: Box, outer: Box) -> Box:
    """The inverse of ``relative``."""
    return tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(box, outer, strict=True))


def holds(box: Box, points: np.ndarray) -> np.ndarray:
    inside = np.ones(points.shape[1], bool)
    for along, part in zip(points, box, strict=True):
        inside &= (along >= part.start) & (along < part.stop)
    return inside


def around_mask(mask: np.ndarray) -> Box | None:
    """The smallest box with all that is true in a 3D array."""
    rows = np.asarray(mask.any(axis=2))
    if not rows.any():
        return None
    z, y = (_span(rows.any(axis=axis)) for axis in (1, 0))
    return z, y, _span(mask[z, y].any(axis=(0, 1)))


def strides_for(shape: Sequence[int], spacing: np.ndarray, most: float) -> np.ndarray:
    """The sides, in voxels, of at most so many cells that are as near to cubes as can be."""
    strides = np.ones(len(shape), int)
    while (counts := -(-np.array(shape) // strides)).prod(dtype=float) > most:
        strides[np.where(counts > 1, strides * spacing, np.inf).argmin()] += 1
    return strides


def spread(
    cells: np.ndarray, strides: Sequence[int], shape: Sequence[int], skip: Sequence[int] = (0, 0, 0)
) -> np.ndarray:
    """Each cell's value in all its voxels, of which the first ``skip`` along each axis are left out."""
    for axis in (2, 1, 0):
        if strides[axis] > 1:
            cells = cells.take((np.arange(shape[axis]) + skip[axis]) // strides[axis], axis)
    return cells


def _span(hits: ArrayLike) -> slice:
    found = np.flatnonzero(hits)
    return slice(int(found[0]), int(found[-1]) + 1)
