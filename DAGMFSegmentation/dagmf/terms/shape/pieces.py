"""Which strokes belong to one structure, and which parts of an answer belong to the strokes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

_BLOCKS_IN_A_SIDE = 10  # of the image's longest. Strokes in neighbouring blocks always belong together.
_MOST_CLUSTERS = 6


def clusters(points: np.ndarray, shape: Sequence[int], spacing: np.ndarray) -> list[np.ndarray]:
    """``(3, n)`` voxels in groups that lie further apart than they are long. One frame for all would be too coarse."""
    from scipy import ndimage  # slow to import

    blocks = (points.T * spacing * (_BLOCKS_IN_A_SIDE / (shape * spacing).max())).astype(int).T
    painted = np.zeros(blocks.max(axis=1) + 1, bool)
    painted[tuple(blocks)] = True
    numbers, count = ndimage.label(painted, np.ones((3, 3, 3)))
    which = numbers[tuple(blocks)]
    ends = {k: np.array([(own := points[:, which == k]).min(axis=1), own.max(axis=1)]) * spacing for k in range(1, count + 1)}

    def remoteness(pair: tuple[int, int]) -> float:
        one, other = ends[pair[0]], ends[pair[1]]
        gap = np.maximum(one[0] - other[1], other[0] - one[1]).max()
        return float(gap / (max(np.ptp(one, axis=0).max(), np.ptp(other, axis=0).max()) + 1))

    while len(ends) > 1:
        kept, merged = pair = min(itertools.combinations(ends, 2), key=remoteness)
        if remoteness(pair) > 1 and len(ends) <= _MOST_CLUSTERS:
            break
        which[which == merged], both = kept, np.vstack([ends[kept], ends.pop(merged)])
        ends[kept] = np.array([both.min(axis=0), both.max(axis=0)])
    return [points[:, which == k] for k in ends]


def attached(inside: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The marks, and those pieces of a mask that touch one."""
    from scipy import ndimage

    numbers, count = ndimage.label(inside | marks, np.ones((3, 3, 3)))
    kept = np.zeros(count + 1, bool)
    kept[numbers[marks]] = True
    return kept[numbers]
