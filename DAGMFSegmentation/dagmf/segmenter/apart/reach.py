"""When two voxels are too near each other.

The distance between voxels is the gap between their faces, so those that touch, even at a corner, are 0 mm apart.
Across thick slices it is measured between the slices' centres, since a wall may lie between two of them unseen.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_THICK = 2.0  # slices are thick if they are more than this many times the longer side of their pixels
_ROUNDING = 1e-5  # relative; file formats store a spacing with different precision
_MOST_SHIFTS = 40  # beyond this many voxels of reach, summed over the axes, a distance transform is faster


class Reach:
    """One distance on one 3D grid, both in mm.

    Attributes:
        steps: for each axis, the most voxels by which two voxels that are too near can differ.
        width: that of the thinnest gap that is wide enough, along the finest axis.
    """

    def __init__(self, distance: float, spacing: Sequence[float], shape: Sequence[int]) -> None:
        self._spacing, self._limit = np.array(spacing, "f8"), distance * (1 - _ROUNDING)
        _, middle, coarsest = np.argsort(self._spacing)
        self._by_faces = np.ones(3, int)
        if min(shape) > 1 and self._spacing[coarsest] > _THICK * (1 + _ROUNDING) * self._spacing[middle]:
            self._by_faces[coarsest] = 0
        widths = np.ceil(self._limit / self._spacing)
        self.steps = np.minimum(widths - 1 + self._by_faces, np.array(shape) - 1).astype(int)
        finest = np.where(np.array(shape) > 1, self._spacing, np.inf).argmin()
        self.voxel = float(self._spacing[finest])
        self.width = float(widths[finest]) * self.voxel

    def perhaps_near(self, mask: np.ndarray) -> np.ndarray:
        """A quick superset of ``near``."""
        return _spread(mask, self.steps)

    def near(self, mask: np.ndarray) -> np.ndarray:
        """The voxels that are too near one of the mask."""
        if (self.steps <= self._by_faces).all():
            return _spread(mask, self.steps)
        return self.gaps(mask) < self._limit

    def gaps(self, mask: np.ndarray) -> np.ndarray:
        """Each voxel's distance to the mask. Where that is not too near, it may be overstated."""
        touching = _spread(mask, self._by_faces)
        beyond = np.maximum(self.steps - self._by_faces, 0)
        if beyond.sum() > _MOST_SHIFTS and touching.any():
            from scipy import ndimage  # slow to import, and seldom needed

            return ndimage.distance_transform_edt(~touching, self._spacing)
        squares = np.where(touching, np.float32(0), np.float32(np.inf))
        for axis in np.flatnonzero(beyond):
            along = np.moveaxis(squares, axis, 0)
            before = along.copy(order="K")
            for shift in range(1, beyond[axis] + 1):
                moved = before + np.float32((shift * self._spacing[axis]) ** 2)
                np.minimum(along[shift:], moved[:-shift], out=along[shift:])
                np.minimum(along[:-shift], moved[shift:], out=along[:-shift])
        return np.sqrt(squares)


def _spread(mask: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Dilation by a box. The shifts double, so a long reach costs little more than a short one."""
    spread = mask.copy()
    for axis, most in enumerate(steps):
        along, done = np.moveaxis(spread, axis, 0), 0
        while (shift := min(done + 1, most - done)) > 0:
            before = along.copy(order="K")
            along[shift:] |= before[:-shift]
            along[:-shift] |= before[shift:]
            done += shift
    return spread
