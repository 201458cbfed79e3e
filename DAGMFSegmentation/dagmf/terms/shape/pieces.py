"""Which strokes belong to one structure, and which parts of an answer belong to the strokes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from dagmf.boxes import bounds_of, union

_REMOTE = 2.0  # gap over length. Lines on a few slices of one mass are often further apart than long.
_LONG = 2.0  # length over width
_AS_THICK = (0.4, 2.5)  # cross-sections, relative to the structure's usual one


def clusters(
    points: np.ndarray, shape: Sequence[int], spacing: np.ndarray, near: float, most: float
) -> list[np.ndarray]:
    """``(3, n)`` voxels in at most so many groups, which lie far apart for their length.

    Strokes always belong together if they are nearer than about ``near`` times the image's longest side.
    """
    from scipy import ndimage  # slow to import

    blocks = (points.T * spacing / (near * (shape * spacing).max())).astype(int).T
    painted = np.zeros(blocks.max(axis=1) + 1, bool)
    painted[tuple(blocks)] = True
    numbers, count = ndimage.label(painted, np.ones((3, 3, 3)))
    which = numbers[tuple(blocks)]
    groups = [np.flatnonzero(which == number) for number in range(1, count + 1)]
    bounds = [bounds_of(points[:, group]) * spacing for group in groups]
    while len(groups) > 1:
        starts, stops = np.stack(bounds, axis=1)
        gaps, lengths = (starts[:, None] - stops).max(axis=2), (stops - starts).max(axis=1)
        remoteness = np.maximum(gaps, gaps.T) / np.maximum.outer(lengths, lengths)
        np.fill_diagonal(remoteness, np.inf)
        if remoteness.min() > _REMOTE and len(groups) <= most:
            break
        kept, merged = divmod(int(remoteness.argmin()), len(groups))
        groups[kept], bounds[kept] = (
            np.union1d(groups[kept], groups.pop(merged)),
            union([bounds[kept], bounds.pop(merged)]),
        )
    return [points[:, group] for group in groups]


def attached(inside: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The marks, and those pieces of a mask that touch one."""
    from scipy import ndimage

    numbers, count = ndimage.label(inside | marks, np.ones((3, 3, 3)))
    kept = np.zeros(count + 1, bool)
    kept[numbers[marks]] = True
    return kept[numbers]


def slenderness(inside: np.ndarray, cell: np.ndarray) -> float:
    """Length over width of a bar with a structure's volume and largest cross-section, along the axis that suits best.

    ``cell`` is a cell's size.
    """
    flat, ratios = len(inside) == 1, []
    for axis in range(flat, 3):
        areas = np.moveaxis(inside, axis, 0).sum(axis=(1, 2))
        width = _width(areas.max(), cell, axis, flat)
        ratios.append(areas.sum() / areas.max() * cell[axis] / width)
    return float(max(ratios))


def middle(sureness: np.ndarray, marks: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """``(3, n)`` cells: the surest of each cross-section of a long structure that lies beyond its marks.

    ``sureness`` is 0 outside the structure, and ``cell`` is a cell's size.
    """
    axis = int(np.argmax(np.ptp(np.argwhere((sureness > 0) | marks), axis=0) * cell))
    planes, marked = np.moveaxis(sureness, axis, 0), np.nonzero(marks)[axis]
    along, flat = np.arange(len(planes)), planes.reshape(len(planes), -1)
    beyond = along[((along < marked.min()) | (along > marked.max())) & flat.any(axis=1)]
    return np.insert(np.array(np.unravel_index(flat[beyond].argmax(axis=1), planes.shape[1:])), axis, beyond, axis=0)


def continuation(inside: np.ndarray, alike: np.ndarray, rivals: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """``(3, n)`` cells along which a long structure goes on, as thick as before, beyond where it was seen to end.

    The network tends to end a structure within its frame. ``alike`` are the cells of the structure's intensity, and
    ``cell`` is a cell's size.
    """
    from scipy import ndimage

    found = [np.empty((3, 0), int)]
    for axis, sense in itertools.product(range(len(inside) == 1, 3), (1, -1)):
        seen, free, barred = (np.moveaxis(each, axis, 0)[::sense] for each in (inside, alike, rivals))
        areas = seen.sum(axis=(1, 2))
        usual = np.median(areas[areas > 0])
        solid = np.flatnonzero(areas >= usual / 2)
        width = _width(usual, cell, axis, len(inside) == 1)
        if len(solid) * cell[axis] < _LONG * width or solid[-1] >= len(seen) - 1:
            continue
        start = np.zeros_like(free[solid[-1] :])
        start[0] = seen[solid[-1]]
        beyond = attached(free[solid[-1] :], start)[1:]
        ratios = beyond.sum(axis=(1, 2)) / usual
        length = int(np.append(ratios < _AS_THICK[0], True).argmax())
        reaches = length == len(beyond) or length * cell[axis] > _LONG * width
        if reaches and ratios.max() < _AS_THICK[1] and not (beyond & barred[solid[-1] + 1 :]).any():
            depths = [ndimage.distance_transform_cdt(np.pad(plane, 1))[1:-1, 1:-1] for plane in beyond[:length]]
            middles = np.transpose([np.unravel_index(depth.argmax(), depth.shape) for depth in depths])
            found.append(np.insert(middles, axis, np.arange(len(seen))[::sense][solid[-1] + 1 :][:length], axis=0))
    return np.hstack(found)


def _width(area: float, cell: np.ndarray, axis: int, flat: bool) -> float:
    """Of a cross-section with so many cells."""
    return float((area * np.delete(cell, axis)[flat:].prod()) ** (1 if flat else 0.5))
