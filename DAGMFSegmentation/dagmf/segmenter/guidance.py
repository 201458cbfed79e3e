"""Where the result is in doubt, and where to paint next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dagmf.aliases import Box
from dagmf.boxes import corners, sides, spread
from dagmf.terms.slabs import Slab, over_slabs

_CLEAR_LEAD = 0.25  # a label that is cheaper than its best rival by this much has an uncertainty of 1/e
_STROKE_REACH = 2.0  # over what distance a stroke settles doubt, in cells of the finest axis
_LEAST_VOLUME = 100  # cells; keeps a speck of a label from taking every suggestion


@dataclass(frozen=True, eq=False)
class Doubt:
    """On the cells of a box of the image.

    Attributes:
        level: from the chosen label's lead over its best rival. 1 where smoothness overruled the data, 0 on a seed.
        stake: more where a small structure is chosen or is the rival.
    """

    box: Box
    strides: np.ndarray
    level: np.ndarray
    stake: np.ndarray

    @classmethod
    def of(
        cls, box: Box, strides: np.ndarray, costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None
    ) -> Doubt:
        level, rivals = _doubt_and_rivals(costs, labels, mask)
        stakes = 1 / (np.bincount(labels.ravel(), minlength=len(costs)) + _LEAST_VOLUME).astype("f4")
        return cls(box, strides, level, np.maximum(stakes[labels], stakes[rivals]))

    def on_voxels(self) -> np.ndarray:
        return spread(self.level, self.strides.tolist(), sides(self.box))

    def most_helpful(self, spacing: np.ndarray) -> tuple[float, np.ndarray]:
        """What a stroke in the middle of the thickest patch of doubt is worth, and that voxel of the image."""
        from scipy import ndimage  # slow to import

        steps = spacing * self.strides
        score = ndimage.gaussian_filter(self.level * self.stake, _STROKE_REACH * steps.min() / steps) * self.level
        (start, stop), cell = corners(self.box), np.unravel_index(score.argmax(), score.shape)
        return float(score.max()), np.minimum(start + cell * self.strides + self.strides // 2, stop - 1)


def _doubt_and_rivals(
    costs: Sequence[np.ndarray], labels: np.ndarray, mask: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    doubt, rivals = np.empty(labels.shape, "f4"), np.zeros(labels.shape, "u1")

    def fill(slab: Slab) -> None:
        own, rival = np.zeros(labels[slab].shape, "f4"), np.full(labels[slab].shape, np.inf, "f4")
        for label, cost in enumerate(costs):
            chosen = labels[slab] == label
            np.copyto(own, cost[slab], where=chosen)
            better = (cost[slab] < rival) & ~chosen
            np.copyto(rival, cost[slab], where=better)
            rivals[slab][better] = label
        doubt[slab] = np.exp(np.minimum(own - rival, 0) / _CLEAR_LEAD) * (True if mask is None else mask[slab])

    over_slabs(labels.shape, fill)
    return doubt, rivals
