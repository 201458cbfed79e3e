"""Seeds as a list of voxels: strokes cover little of an image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagmf.aliases import Box


@dataclass(frozen=True, eq=False)
class Seeds:
    """Painted voxels.

    Attributes:
        shape: the grid's.
        voxels: flat indices into it, ascending.
        labels: for each, the label's index in the model.
    """

    shape: tuple[int, ...]
    voxels: np.ndarray
    labels: np.ndarray

    @classmethod
    def at(cls, shape: tuple[int, ...], points: np.ndarray, labels: np.ndarray) -> Seeds:
        """From ``(3, n)`` coordinates in any order. Of several in one voxel, the first counts."""
        voxels, first = np.unique(np.ravel_multi_index(tuple(points), shape), return_index=True)
        return cls(shape, voxels, labels[first])

    @cached_property
    def points(self) -> np.ndarray:
        return np.array(np.unravel_index(self.voxels, self.shape))

    @cached_property
    def present(self) -> np.ndarray:
        """The labels that have seeds."""
        return np.flatnonzero(np.bincount(self.labels))

    @cached_property
    def weights(self) -> np.ndarray:
        """For each seed, a weight such that each label's sum to one, however much of it was painted."""
        return 1 / np.bincount(self.labels)[self.labels]

    def of(self, label: int) -> np.ndarray:
        return self.voxels[self.labels == label]

    def where(self, keep: np.ndarray) -> Seeds:
        return Seeds(self.shape, self.voxels[keep], self.labels[keep])

    def cropped(self, box: Box) -> Seeds:
        """The seeds inside the box, on its grid."""
        start, stop = np.array([(part.start, part.stop) for part in box]).T
        points = self.points.T
        inside = ((points >= start) & (points < stop)).all(axis=1)
        shape = tuple(map(int, stop - start))
        return Seeds(shape, np.ravel_multi_index(tuple((points[inside] - start).T), shape), self.labels[inside])
