"""A label map that the user starts from."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dagmf.aliases import Box, Indexable
from dagmf.boxes import around_mask
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.segmenter.canvas import counted
from dagmf.segmenter.inputs import checked_values, like_image
from dagmf.segmenter.orientation import Orientation
from dagmf.terms.slabs import over_slabs


class Draft:
    """A checked copy on the canonical grid.

    Attributes:
        indices: into ``values``, for each voxel.
        values: ascending, from 0. Not all need occur.
        present: the values that do, other than 0.
    """

    def __init__(self, array: ArrayLike, orientation: Orientation) -> None:
        given = orientation.inward(like_image("draft", array, orientation.user_shape))
        if given.dtype.kind in "biu" and given.min() >= 0 and (largest := int(given.max())) < 2**16:
            self.indices, self.values = np.array(given, np.min_scalar_type(largest), order="C"), np.arange(largest + 1)
        else:
            found = np.unique(np.concatenate(over_slabs(given.shape, lambda slab: np.unique(given[slab]))))
            self.values = np.array([0, *checked_values(_("The draft holds"), found[found != 0])])
            self.indices = np.empty(given.shape, np.min_scalar_type(len(self.values) - 1))
            over_slabs(
                given.shape,
                lambda slab: np.copyto(self.indices[slab], np.searchsorted(self.values, given[slab]), "unsafe"),
            )
        counts = sum(map(Counter, over_slabs(given.shape, lambda slab: counted(self.indices[slab]))), Counter[int]())
        self.has_zeros = counts.pop(0, 0) > 0
        self.present = checked_values(_("The draft holds"), self.values[sorted(counts)])
        self._boxes: dict[int, Box | None] = {}

    def box_of(self, value: int) -> Box | None:
        if value not in self._boxes:
            self._boxes[value] = around_mask(self.indices == self.index(value)) if value in (0, *self.present) else None
        return self._boxes[value]

    def index(self, value: int) -> int:
        return int(np.searchsorted(self.values, value))

    def zero_means(self, model: Model) -> int | None:
        """The value that the draft's zeros stand for, or ``None`` if they are undecided, and so to be filled.

        Most tools write only the structures, and leave the rest 0. That rest is the background, or stays 0 without one.
        """
        if (name := model.settings.background) is not None:
            value = model.labels[name]
            holders = {value for node, value in model.values.items() if name in model.graph.members(node)}
            return None if holders & set(self.present) else value
        return 0 if self._zeros_surround else None

    @cached_property
    def _zeros_surround(self) -> bool:
        """Judged on the slices that hold anything, so that a draft of some whole slices does not count."""
        box = around_mask(self.indices != 0)
        if box is None:
            return False
        shape = self.indices.shape
        faces = [
            self.indices[(*box[:axis], end, *box[axis + 1 :])]
            for axis in range(3)
            if shape[axis] > 1
            for end in (0, -1)
        ]
        sparse = [
            face.any() and (face.all(axis=0).any() or face.all(axis=1).any()) for face in faces if min(face.shape) > 1
        ]
        return not any(sparse) and np.mean(np.concatenate([face.ravel() for face in faces]) == 0) >= 0.5


@dataclass(frozen=True, eq=False)
class LookedUp:
    """``table[indices]`` where ``mask`` holds, and 0 elsewhere. Only the parts that are asked for are worked out."""

    indices: np.ndarray
    table: np.ndarray
    mask: Indexable | None = None

    def __getitem__(self, index: Any) -> np.ndarray:
        found = self.table.take(self.indices[index], mode="wrap")
        return found if self.mask is None else found * self.mask[index]
