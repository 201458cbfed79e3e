"""Sparse voxels, visited in small dense boxes. Voxels are ascending flat indices, and points are ``(3, n)``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from dagmf import boxes
from dagmf.aliases import Box

_EDGE = 48  # voxels


def tile_edges(margin: np.ndarray) -> np.ndarray:
    """Large enough that the margins are not most of the work."""
    return np.maximum(_EDGE, 4 * margin)


def grown(box: Box, margin: np.ndarray, shape: tuple[int, ...]) -> Box:
    return boxes.box_of(boxes.corners(box) + boxes.OUTWARDS * margin, shape)


def around(points: np.ndarray) -> Box:
    return boxes.box_of(boxes.bounds_of(points))


def start_of(box: Box) -> np.ndarray:
    return boxes.corners(box)[0, :, None]


def points_of(voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.array(np.unravel_index(voxels, shape))


def within(voxels: np.ndarray, box: Box, shape: tuple[int, ...]) -> np.ndarray:
    return voxels[boxes.holds(box, points_of(voxels, shape))]


@dataclass(frozen=True, eq=False)
class Patch:
    """The points of one tile: ``which`` of all they are, a ``box`` around them, and where they are ``at`` in it."""

    which: np.ndarray
    box: Box
    at: tuple[np.ndarray, ...]

    def drawn(self, points: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The box with other points, in ascending order, drawn into it: as a mask, or with their values."""
        rows = slice(*np.searchsorted(points[0], [self.box[0].start, self.box[0].stop]))
        which = rows.start + np.flatnonzero(boxes.holds(self.box, points[:, rows]))
        dense = np.zeros(boxes.sides(self.box), bool if values is None else values.dtype)
        dense[tuple(points[:, which] - start_of(self.box))] = True if values is None else values[which]
        return dense


def patches(points: np.ndarray, margin: np.ndarray, shape: tuple[int, ...]) -> Iterator[Patch]:
    """Each point is in one patch, whose box holds all voxels within ``margin`` of it."""
    if not points.size:
        return
    tiles = np.ravel_multi_index(tuple(points // tile_edges(margin)[:, None]), shape)
    order = np.argsort(tiles, kind="stable")
    for which in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        box = grown(around(points[:, which]), margin, shape)
        yield Patch(which, box, tuple(points[:, which] - start_of(box)))


def neighbours(labels: np.ndarray, points: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each of a voxel's six faces: its axis, which points have a labelled voxel beyond it, and that one's value."""
    for axis, step in product(range(3), (-1, 1)):
        beside = points + step * np.eye(3, dtype=int)[axis, :, None]
        which = np.flatnonzero((beside[axis] >= 0) & (beside[axis] < labels.shape[axis]))
        values = labels[tuple(beside[:, which])]
        yield axis, which[values != 0], values[values != 0]
