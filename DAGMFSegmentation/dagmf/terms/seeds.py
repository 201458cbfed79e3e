"""Seeds as a list of voxels: strokes cover little of an image."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import bounds_of, holds, sides

_KINDS = 2**16  # more than any index of a label
_ENOUGH, _PERIODS = 60_000, 3 ** np.arange(12)  # seeds of one label, and one in how many may be kept


@dataclass(frozen=True, eq=False)
class Seeds:
    """Painted voxels.

    Attributes:
        shape: the grid's.
        voxels: flat indices into it, ascending. On cells, one may stand for several labels.
        labels: for each, the label's index in the model.
    """

    shape: tuple[int, ...]
    voxels: np.ndarray
    labels: np.ndarray

    @classmethod
    def at(cls, shape: tuple[int, ...], points: np.ndarray, labels: np.ndarray) -> Seeds:
        """From ``(3, n)`` coordinates in any order. Of several in one voxel, the first counts."""
        voxels = np.ravel_multi_index(tuple(points), shape)
        if (voxels[1:] > voxels[:-1]).all():
            return cls(shape, voxels, labels)
        voxels, first = np.unique(voxels, return_index=True)
        return cls(shape, voxels, labels[first])

    @cached_property
    def points(self) -> np.ndarray:
        # Dividing by one number is several times quicker than np.unravel_index.
        z, y, x = points = np.empty((3, len(self.voxels)), "i8")
        np.floor_divide(self.voxels, self.shape[2], out=y)
        np.subtract(self.voxels, np.multiply(y, self.shape[2], out=x), out=x)
        np.floor_divide(y, self.shape[1], out=z)
        y -= z * self.shape[1]
        return points

    @cached_property
    def present(self) -> np.ndarray:
        """The labels that have seeds."""
        return np.flatnonzero(np.bincount(self.labels))

    @cached_property
    def weights(self) -> np.ndarray:
        """For each seed, a weight such that each label's sum to one, however much of it was painted."""
        return 1 / np.bincount(self.labels)[self.labels]

    @cached_property
    def bounds(self) -> dict[int, np.ndarray]:
        return {int(label): bounds_of(self.points_where(self.labels == label)) for label in self.present}

    def of(self, label: int) -> np.ndarray:
        return self.voxels[self.labels == label]

    def points_where(self, keep: np.ndarray) -> np.ndarray:
        return self.points.compress(keep, axis=1)  # several times quicker than indexing

    def where(self, keep: np.ndarray) -> Seeds:
        return self if keep.all() else Seeds(self.shape, self.voxels[keep], self.labels[keep])

    def relabelled(self, table: np.ndarray) -> Seeds:
        labels = table.take(self.labels)
        return self if np.array_equal(labels, self.labels) else Seeds(self.shape, self.voxels, labels)

    def cropped(self, box: Box) -> Seeds:
        """The seeds inside the box, on its grid."""
        if (shape := sides(box)) == self.shape:
            return self
        run = slice(*np.searchsorted(self.points[0], [box[0].start, box[0].stop]))
        z, y, x = (along - part.start for along, part in zip(self.points[:, run], box, strict=True))
        return Seeds(shape, (z * shape[1] + y) * shape[2] + x, self.labels[run]).where(holds(box, self.points[:, run]))

    def on_cells(self, strides: np.ndarray) -> Seeds:
        """On a coarser grid, where a cell is a seed of each label that was painted in it."""
        if (strides == 1).all():
            return self
        shape = tuple(map(int, -(-np.array(self.shape) // strides)))
        return _distinct(shape, np.ravel_multi_index(tuple(self.points // strides[:, None]), shape), self.labels)

    def joined(self, voxels: np.ndarray, labels: np.ndarray | int) -> Seeds:
        more = np.broadcast_to(labels, voxels.shape).astype(self.labels.dtype)
        return _distinct(self.shape, np.concatenate([self.voxels, voxels]), np.concatenate([self.labels, more]))

    def filled_in(self, voxels: np.ndarray, labels: np.ndarray) -> Seeds:
        """With those of the voxels that are not painted yet. Of several labels for one, the first counts."""
        voxels, first = np.unique(voxels, return_index=True)
        places = np.searchsorted(self.voxels, voxels)
        new = self.voxels.take(places, mode="clip") != voxels
        places, voxels, labels = places[new], voxels[new], labels[first][new]
        return Seeds(self.shape, np.insert(self.voxels, places, voxels), np.insert(self.labels, places, labels))

    def thinned(self) -> Seeds:
        """An even sample of each label that has very many, which says as much about the image for less work."""
        periods = _PERIODS[np.searchsorted(_PERIODS[:-1] * _ENOUGH, np.bincount(self.labels))]
        if (periods == 1).all():
            return self
        # The golden ratio scatters the sample, where a remainder could fall into step with the rows.
        return self.where(
            self.voxels.astype("u4") * np.uint32(2654435769) <= ((2**32 - 1) // periods).astype("u4")[self.labels]
        )

    def differences(self, other: Seeds) -> np.ndarray:
        """The voxels that are not painted alike in both."""
        shared = min(len(self.voxels), len(other.voxels))
        # Most of two lists is the same at both ends, and comparing that is far quicker than sorting it.
        head = _agreeing(self.voxels[:shared] != other.voxels[:shared], self.labels[:shared] != other.labels[:shared])
        rest = [(each.voxels[head:][::-1], each.labels[head:][::-1]) for each in (self, other)]
        tail = _agreeing(
            *(ours[: shared - head] != theirs[: shared - head] for ours, theirs in zip(*rest, strict=True))
        )
        one, two = (voxels[tail:] * _KINDS + labels[tail:] for voxels, labels in rest)
        return np.unique(np.setxor1d(one, two, assume_unique=True) // _KINDS)


def _distinct(shape: tuple[int, ...], voxels: np.ndarray, labels: np.ndarray) -> Seeds:
    codes = np.sort(voxels * _KINDS + labels)
    voxels, kinds = np.divmod(codes[np.diff(codes, prepend=-1) > 0], _KINDS)
    return Seeds(shape, voxels, kinds.astype(labels.dtype))


def _agreeing(voxels_differ: np.ndarray, labels_differ: np.ndarray) -> int:
    return int(np.append(voxels_differ | labels_differ, True).argmax())
