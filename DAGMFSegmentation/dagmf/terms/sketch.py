"""A coarse copy of the box. It gives the first preview, and is where the mix of the terms is chosen."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dagmf.terms.costs import LabelCosts
from dagmf.terms.features import Features
from dagmf.terms.seeds import Seeds
from dagmf.terms.slabs import Poll
from dagmf.terms.window import Window

_MOST_VOXELS = 200_000


class Sketch:
    def __init__(self, channels: Sequence[np.ndarray], window: Window, spacing: np.ndarray) -> None:
        self._full_shape = np.array(channels[0].shape)
        self._strides = np.ones(3, int)
        while math.prod(counts := -(-self._full_shape // self._strides)) > _MOST_VOXELS:
            self._strides[np.where(counts > 1, self._strides * spacing, np.inf).argmin()] += 1
        centres = np.ix_(
            *(
                np.minimum(np.arange(n) * k + k // 2, size - 1)
                for n, k, size in zip(counts, self._strides, self._full_shape, strict=True)
            )
        )
        self._features = Features([channel[centres] for channel in channels], window, spacing * self._strides, None)

    def labels(self, seeds: Seeds, intensity_weight: float, background: int | None, cancelled: Poll) -> np.ndarray:
        """The cheapest label of each voxel, on the full grid."""
        costs = LabelCosts(self._features)
        coarse = Seeds.at(self._features.shape, seeds.points // self._strides[:, None], seeds.labels)
        costs.update(coarse, int(seeds.labels.max()) + 1, intensity_weight, background, cancelled)
        labels = np.argmin(costs.arrays, axis=0).astype("u1")
        for axis in (2, 1, 0):
            labels = labels.take(np.arange(self._full_shape[axis]) // self._strides[axis], axis)
        labels.ravel()[seeds.voxels] = seeds.labels
        return labels

    def best_intensity_weight(self, seeds: Seeds, background: int | None, cancelled: Poll) -> float:
        return 0.1
