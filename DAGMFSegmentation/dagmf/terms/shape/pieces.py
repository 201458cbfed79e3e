"""Which strokes belong to one structure, and which parts of an answer belong to the strokes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.boxes import bounds_of, union


def clusters(
    points: np.ndarray, shape: Sequence[int], spacing: np.ndarray, near: float, most: float
) -> list[np.ndarray]:
    """``(3, n)`` voxels in at most so many groups, which lie further apart than they are long.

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
        starts, stops = np.moveaxis(bounds, 1, 0)
        gaps, lengths = (starts[:, None] - stops).max(axis=2), (stops - starts).max(axis=1)
        remoteness = np.maximum(gaps, gaps.T) / np.maximum.outer(lengths, lengths)
        np.fill_diagonal(remoteness, np.inf)
        if remoteness.min() > 1 and len(groups) <= most:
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
